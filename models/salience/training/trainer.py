"""Train the network, with checkpoints, and pack it as a model file."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from topline.data_prep.corpus import Clip, Corpus
from topline.data_prep.sources.unlabelled import UnlabelledSource
from topline.errors import UsageError
from topline.models.neural import checkpoints, hardware
from topline.models.neural.distributed import Team
from topline.models.salience import probe
from topline.models.salience.training.design import Design
from topline.models.salience.training.export import export_onnx
from topline.models.salience.training.holding import Parent
from topline.models.salience.training.network import FRONT_ENDS
from topline.models.salience.training.run import Run
from topline.models.salience.training.self_training import Teacher
from topline.models.salience.training.settings import TrainingSettings
from topline.models.salience.training.stems import StoredClip
from topline.models.salience.weights import LEADS, SalienceModel, load_model
from topline.models.training import TrainingResult
from topline.settings import parse_settings

_CALIBRATION_EXCERPTS = 32


class SalienceTrainer:
    """Trains or fine-tunes the network. `conf/model/salience.yaml` explains the settings."""

    def __init__(self, **settings: Any) -> None:
        self.settings = parse_settings(TrainingSettings, settings, name="model.train")

    def fit(self, corpus: Corpus, *, seed: int, work_dir: Path) -> TrainingResult:
        """Train, going on from the checkpoint in `work_dir` if there is one."""
        settings, team, clips = self.settings, Team.from_environment(), corpus.split("train")
        if settings.batch_size % team.size:
            raise UsageError(
                f"model.train.batch_size is {settings.batch_size}; give a multiple of {team.size}, "
                "the number of processes"
            )
        device = hardware.choose_device(settings.device, team.local_rank)
        checkpoint = checkpoints.read_checkpoint(work_dir / checkpoints.NAME)
        start = _load(settings.start_from) if settings.start_from else None
        design = self._continued(start) if start else self._new(clips, checkpoint)
        torch.manual_seed(seed)
        network = design.build(start)
        network.to(device, memory_format=torch.channels_last)  # type: ignore[call-overload]

        parent = Parent.of(network, settings.hold, corpus) if start and settings.hold else None
        run = Run(settings, design, network, team, seed=seed, work_dir=work_dir, parent=parent)
        with team.joined(device):
            self._teach(corpus, team, run.labels_dir)
            threads, workers = settings.threads, settings.workers
            workers = hardware.share_cores(device, team.local_size, threads, workers)
            excerpts = run.excerpts(clips)
            curve = run.train(corpus, excerpts, workers)
        if team.rank:
            return TrainingResult(design.pack(network.cpu(), b""), curve)

        metrics = run.remixed_errors(corpus.split("validation")) | run.changes(curve)
        examples = excerpts.batch(_CALIBRATION_EXCERPTS, run.frames, np.random.default_rng(seed))
        graph, metrics["onnx_disagreement"] = export_onnx(
            network, list(examples.spectra), lines=len(design.leads), quantise=settings.quantise
        )
        return TrainingResult(design.pack(network, graph), curve, metrics)

    def _teach(self, corpus: Corpus, team: Team, labels_dir: Path) -> None:
        """Label the training clips, and held-out songs that have no labels to be scored on."""
        settings = self.settings
        unlabelled = [clip for clip in corpus.clips if clip.source == UnlabelledSource.kind]
        name = settings.teacher or (settings.start_from if unlabelled else None)
        if not name and (unlabelled or settings.probe):
            raise UsageError(
                "unlabelled songs and a probe need a teacher; set model.train.start_from=salience, "
                "or model.train.teacher"
            )
        if name:
            probe_file = None if settings.probe == probe.SYSTEM else settings.probe
            second = probe.SingerProbe(probe_file, settings.encoder) if settings.probe else None
            clips = list(
                {clip.path: clip for clip in (*corpus.split("train"), *unlabelled)}.values()
            )
            Teacher(_load(name), second).label(clips[team.rank :: team.size], labels_dir)
        team.wait()

    def _continued(self, start: SalienceModel) -> Design:
        if self.settings.lead not in start.leads:
            raise UsageError(
                f"{start.path}: this model lacks the line {self.settings.lead!r}; set "
                f"model.train.lead to {' or '.join(start.leads)}, or train from scratch"
            )
        design = replace(Design.of(start), biases={**start.biases, **self.settings.biases})
        if self.settings.probe:  # The encoder's features are distilled into that branch.
            return design.with_envelope(self.settings.network.envelope_channels)
        return design

    def _new(self, clips: Sequence[Clip], checkpoint: dict[str, Any] | None) -> Design:
        """A new network has the lines for which the corpus has labels."""
        settings = self.settings
        labelled = {lead for clip in clips for lead in StoredClip(clip, settings.lead).leads}
        leads = tuple(lead for lead in LEADS if lead in labelled)
        front_end, widths = FRONT_ENDS[settings.sample_rate_hz], asdict(settings.network)
        design = Design(front_end, leads, widths, {**settings.biases})
        if checkpoint and checkpoint["version"] == 1:
            return design.with_one_line(checkpoint["network"])
        if checkpoint and "readout.envelope_cue.weight" not in checkpoint["network"]:
            return replace(design, channels=widths | {"envelope_channels": 0})
        return design


def _load(name: str | Path) -> SalienceModel:
    return load_model(None if name == "salience" else name)
