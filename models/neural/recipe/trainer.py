"""Train a melody network, with checkpoints, and pack it as a model file."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import torch

from topline.data_prep.corpus import Clip, Corpus
from topline.data_prep.sources.unlabelled import UnlabelledSource
from topline.errors import UsageError
from topline.models.neural.front_ends import front_end_of
from topline.models.neural.recipe import contract
from topline.models.neural.recipe.design import Design
from topline.models.neural.recipe.export import export_onnx
from topline.models.neural.recipe.holding import Parent
from topline.models.neural.recipe.run import Run
from topline.models.neural.recipe.self_training import Teacher
from topline.models.neural.recipe.settings import TrainingSettings
from topline.models.neural.training import checkpoints, hardware
from topline.models.neural.training.distributed import Team
from topline.models.neural.weights import NetworkModel, load_model
from topline.models.pretrained import probe
from topline.models.training import TrainingResult
from topline.settings import merge_settings

_CALIBRATION_EXCERPTS = 32


@dataclass(frozen=True, kw_only=True)
class RecipeTrainer(TrainingSettings, ABC):
    """Trains a melody network. A subclass says which network, and which `system` runs it."""

    system: ClassVar[str]

    @abstractmethod
    def design(
        self, start: NetworkModel | None, clips: Sequence[Clip], checkpoint: dict[str, Any] | None
    ) -> Design:
        """Describe the network to train.

        Args:
            start: The model to fine-tune, if any.
            clips: The training clips, whose labels may decide the lines.
            checkpoint: The state to resume from, if any.
        """

    def fit(self, corpus: Corpus, *, seed: int, work_dir: Path) -> TrainingResult:
        """Train, resuming from the checkpoint in `work_dir` if there is one."""
        team, clips = Team.from_environment(), corpus.split("train")
        if self.batch_size % team.size:
            raise UsageError(
                f"model.train.batch_size is {self.batch_size}; give a multiple of {team.size}, "
                "the number of processes"
            )
        device = hardware.choose_device(self.device, team.local_rank, together=team.size > 1)
        start = self._start()
        design = self.design(start, clips, checkpoints.read_checkpoint(work_dir / checkpoints.NAME))
        biases = merge_settings(start.biases if start else {}, dict(self.biases.items()))
        design = replace(design, biases=biases)
        torch.manual_seed(seed)
        network = hardware.with_channels_last(design.build(start).to(device))

        parent = Parent.of(network, self.hold, corpus) if start and self.hold else None
        run = Run(self, design, network, team, seed=seed, work_dir=work_dir, parent=parent)
        with team.joined(device):
            self._teach(corpus, team, run.labels_dir)
            workers = hardware.share_cores(device, team.local_size, self.threads, self.workers)
            excerpts = run.excerpts(clips)
            curve = run.train(corpus, excerpts, workers)
        if team.rank:
            return TrainingResult(design.pack(network.cpu(), b""), curve)

        metrics = run.remixed_errors(corpus.split("validation")) | run.changes(curve)
        metrics |= {"steps": run.steps, "weights": sum(p.numel() for p in network.parameters())}
        count = _CALIBRATION_EXCERPTS if design.quantiser else 4
        examples = list(excerpts.batch(count, run.frames, np.random.default_rng(seed)).spectra)
        graph, metrics["onnx_disagreement"] = export_onnx(
            network, design.front_end, examples, lines=len(design.leads), quantiser=design.quantiser
        )
        learned_onsets = excerpts.has_onsets() or bool(start and start.learned_onsets)
        model = replace(design, learned_onsets=learned_onsets).pack(network, graph)
        return TrainingResult(model, curve, metrics)

    def _start(self) -> NetworkModel | None:
        start = load_model(self.start_from, system=self.system) if self.start_from else None
        if start and self.lead not in start.leads:
            raise UsageError(
                f"{start.path}: this model lacks the line {self.lead!r}; set "
                f"model.train.lead to {' or '.join(start.leads)}, or train from scratch"
            )
        return start

    def _teach(self, corpus: Corpus, team: Team, labels_dir: Path) -> None:
        """Pseudo-label the training clips, and the held-out songs that have no labels."""
        unlabelled = [clip for clip in corpus.clips if clip.source == UnlabelledSource.kind]
        name = self.teacher or (self.start_from if unlabelled or self.probe else None)
        if not name and (unlabelled or self.probe):
            raise UsageError(
                "unlabelled songs and a probe need a teacher; set model.train.start_from=salience, "
                "or model.train.teacher"
            )
        if name:
            probe_file = None if self.probe == probe.SYSTEM else self.probe
            second = probe.SingerProbe(probe_file, self.encoder) if self.probe else None
            clips = {clip.path: clip for clip in (*corpus.split("train"), *unlabelled)}
            share = list(clips.values())[team.rank :: team.size]
            Teacher(load_model(name), second).label(share, labels_dir)
        team.wait()


@dataclass(frozen=True, kw_only=True)
class NetworkTrainer(RecipeTrainer):
    """Trains any `torch.nn.Module` that keeps the contract in docs/networks.md.

    `conf/model/network.yaml` explains the settings. The contract is checked on construction.
    """

    system: ClassVar[str] = "network"

    module: str
    network: dict[str, Any] = field(default_factory=dict)
    front_end: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        design = self.design(None, (), None)
        network = design.make()
        assert isinstance(network, contract.OneLine)
        contract.check(network, design.front_end, self.module)

    def design(
        self, start: NetworkModel | None, clips: Sequence[Clip], checkpoint: dict[str, Any] | None
    ) -> Design:
        front_end = front_end_of(self.front_end, name="model.train.front_end")
        if start and repr(start.front_end.to_stored()) != repr(front_end.to_stored()):
            raise UsageError(
                f"{start.path}: it was trained on another front end; give the same "
                "model.train.front_end, or leave out start_from"
            )
        return Design(
            system=self.system,
            front_end=front_end,
            leads=(self.lead,),
            make=partial(contract.build, self.module, front_end, self.network),
            settings=self.network,
        )
