"""Train the rhythm network, with checkpoints, and pack it as a model file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
import torch
from torch.nn import functional

from topline.data_prep.corpus import SPLITS, Corpus
from topline.errors import ToplineError
from topline.files.model_file import ModelFile
from topline.models.neural.training import export, hardware, loop
from topline.models.rhythm import inference, spectra
from topline.models.rhythm.spectra import HOP_S, SLOW_HOP
from topline.models.rhythm.training.excerpts import UNKNOWN_KEY, Batch, Labelled, draw_batch
from topline.models.rhythm.training.network import RhythmNetwork
from topline.models.rhythm.training.scores import score_clips
from topline.models.rhythm.training.self_labelling import self_labelled
from topline.models.training import LearningPoint, TrainingResult
from topline.onnx_graph import Graph
from topline.progress import progress
from topline.settings import CheckedSettings, Count, NonNegative, Positive

_CHECKPOINT_STEPS = 250
_CURVE_CLIPS = 60
_FLAG_WEIGHTS = (1.0, 0.8, 0.03, 0.03)  # beat, downbeat, compound, alone
_KEY_WEIGHT = 0.15


@dataclass(frozen=True, kw_only=True)
class RhythmTrainer(CheckedSettings):
    """The settings are explained in `conf/model/rhythm.yaml`."""

    settings_name: ClassVar[str] = "model.train"

    steps: Count
    batch_size: Count
    excerpt_s: Positive
    learning_rate: Positive
    weight_decay: NonNegative
    channels: Count
    start_from: str | None
    shares: dict[str, NonNegative]

    def fit(self, corpus: Corpus, *, seed: int, work_dir: Path) -> TrainingResult:
        """Train, resuming from the checkpoint in `work_dir` if there is one."""
        hardware.keep_freed_memory()
        torch.manual_seed(seed)
        network = self._first_network()
        clips: dict[str, list[Labelled]] = {
            split: [Labelled.from_clip(clip) for clip in progress(corpus.split(split), "Analysing")]
            for split in SPLITS
        }
        pool = [
            self_labelled(clip, _forward(network))
            if self.start_from and clip.kind == "music"
            else clip
            for clip in clips["train"]
        ]
        curve = self._optimise(network, pool, clips, seed, work_dir)

        graph = _export(network, pool[0])
        metrics = {
            f"{split}_{name}": score
            for split in ("validation", "test")
            for name, score in score_clips(Graph(graph), clips[split]).items()
        }
        music = [clip for clip in pool if clip.kind == "music"]
        metrics["self_labelled_beats"] = sum(clip.beats_s is not None for clip in music)
        metrics["self_labelled_bars"] = sum(clip.places is not None for clip in music)
        metrics["self_labelled_keys"] = sum(clip.key != UNKNOWN_KEY for clip in music)
        arrays = {inference.GRAPH: np.frombuffer(graph, dtype=np.uint8)} | export.parameter_arrays(
            network
        )
        settings = {"features": spectra.SETTINGS, "channels": network.onsets.out_features}
        return TrainingResult(ModelFile("rhythm", settings, arrays), curve, metrics)

    def _first_network(self) -> RhythmNetwork:
        if not self.start_from:
            return RhythmNetwork(self.channels)
        model = inference.load_model(None if self.start_from == "rhythm" else self.start_from)
        network = RhythmNetwork(model.settings["channels"])
        export.load_parameters(network, model.arrays)
        return network

    def _optimise(
        self,
        network: RhythmNetwork,
        pool: list[Labelled],
        clips: Mapping[str, list[Labelled]],
        seed: int,
        work_dir: Path,
    ) -> list[LearningPoint]:
        chances = self._chances(pool)
        voices = [clip for clip in pool if clip.kind in ("solo", "speech")]
        frames = max(round(self.excerpt_s / HOP_S / SLOW_HOP), 1) * SLOW_HOP

        def draw(step: int) -> Batch:
            rng = np.random.default_rng([seed, step])
            chosen = [pool[i] for i in rng.choice(len(pool), self.batch_size, p=chances)]
            return draw_batch(chosen, voices, frames, rng)

        schedule = loop.Schedule(
            steps=self.steps,
            learning_rate=self.learning_rate,
            weight_decay=self.weight_decay,
            frames_per_step=self.batch_size * frames,
            checkpoint_steps=_CHECKPOINT_STEPS,
        )
        return loop.train(
            network,
            schedule,
            batches=lambda steps: map(draw, steps),
            loss=_loss,
            errors=lambda: _errors(network, clips),
            work_dir=work_dir,
        )

    def _chances(self, pool: list[Labelled]) -> np.ndarray:
        """How likely each clip is to be drawn. Real music counts once it has beats or a key."""
        kinds = np.array([clip.kind for clip in pool])
        weights = np.array(
            [
                1.0 if clip.kind != "music" or clip.beats_s is not None else 0.2 * (clip.key >= 0)
                for clip in pool
            ]
        )
        weights += 1e-3
        for kind in set(kinds):
            weights[kinds == kind] *= self.shares.get(kind, 0) / weights[kinds == kind].sum()
        if not weights.any() or all(clip.beats_s is None for clip in pool):
            raise ToplineError("the corpus has no clips with beats; train with data=grooves")
        return weights / weights.sum()


def _loss(network: torch.nn.Module, batch: Batch) -> torch.Tensor:
    bands, semitones, targets, weights, keys = map(torch.as_tensor, batch)
    with torch.autocast("cpu", torch.bfloat16, enabled=hardware.has_fast_bfloat16(bands.device)):
        flags, key_logits = network(bands, semitones)
    weights = weights * torch.tensor(_FLAG_WEIGHTS)
    flag_loss = functional.binary_cross_entropy_with_logits(flags.float(), targets, weights)
    key_loss = functional.cross_entropy(
        key_logits.float().mean(1), keys, ignore_index=UNKNOWN_KEY, reduction="sum"
    )
    return len(_FLAG_WEIGHTS) * flag_loss + _KEY_WEIGHT * key_loss / len(keys)


def _forward(network: RhythmNetwork) -> inference.Forward:
    return partial(export.run, network)


def _errors(network: RhythmNetwork, clips: Mapping[str, list[Labelled]]) -> dict[str, float]:
    """Each split's error: 1 − beat F-measure."""
    some = {split: each[:: len(each) // _CURVE_CLIPS + 1] for split, each in clips.items()}
    return {
        split: 1 - score_clips(_forward(network), each).get("beat_f_measure", math.nan)
        for split, each in some.items()
    }


def _export(network: RhythmNetwork, example: Labelled) -> bytes:
    """The ONNX graph, checked against the network on another length than the traced one."""
    traced = (np.zeros((1, 8, spectra.BANDS), "f"), np.zeros((1, 2, spectra.SEMITONES), "f"))
    inputs = dict(zip(inference.INPUT_NAMES, traced, strict=True))
    graph = export.trace(network, inputs, dict.fromkeys(inputs, 1), inference.OUTPUT_NAMES)
    export.check(network, graph, *(each[None] for each in spectra.compressed(example.magnitudes())))
    return graph
