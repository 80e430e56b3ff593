"""Train the network, with checkpoints, and pack it as a model file."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from topline.data_prep.corpus import SPLITS, Corpus
from topline.errors import UsageError
from topline.models.model_file import ModelFile
from topline.models.salience import spectra
from topline.models.salience.training.batches import Augmentation, Batch, Excerpts
from topline.models.salience.training.checkpoints import restore_checkpoint, save_checkpoint
from topline.models.salience.training.export import export_onnx
from topline.models.salience.training.hardware import (
    choose_device,
    has_fast_bfloat16,
    keep_freed_memory,
)
from topline.models.salience.training.network import SalienceNetwork
from topline.models.salience.training.optimisation import Optimiser, melody_loss
from topline.models.salience.weights import GRAPH, PARAMETER_PREFIX, load_model
from topline.models.training import LearningPoint, TrainingResult

_CALIBRATION_EXCERPTS = 32


@dataclass(frozen=True, kw_only=True)
class SalienceTrainer:
    """The settings are explained in `conf/model/salience.yaml`."""

    steps: int
    batch_size: int
    excerpt_s: float
    learning_rate: float
    weight_decay: float
    network: dict[str, int]
    augmentation: dict[str, float] | None = field(default_factory=dict)
    start_from: str | None = None
    fine_tuning_rate: float = 3e-4
    checkpoint_steps: int = 250
    curve_points: int = 10
    scored_excerpts: int = 64
    device: str = "auto"
    threads: int | None = None
    quantise: bool = True

    def __post_init__(self) -> None:
        counts = ("steps", "batch_size", "checkpoint_steps", "curve_points", "scored_excerpts")
        for name in (*counts, "excerpt_s", "learning_rate", "fine_tuning_rate"):
            value = getattr(self, name)
            if not isinstance(value, int if name in counts else int | float) or not value > 0:
                raise UsageError(f"model.train.{name} is {value!r}; give a number above 0")
        if self.device not in ("auto", "cpu") and not self.device.startswith(("cuda", "mps")):
            raise UsageError(f"model.train.device is {self.device!r}; give auto, cpu, cuda or mps")

    @property
    def _frames(self) -> int:
        multiple = spectra.ONE_LINE_FRONT_END.frame_multiple
        return max(round(self.excerpt_s / spectra.FRAME_S / multiple), 2) * multiple

    def fit(self, corpus: Corpus, *, seed: int, work_dir: Path) -> TrainingResult:
        """Train, going on from the checkpoint in `work_dir` if there is one."""
        keep_freed_memory()
        if self.threads:
            torch.set_num_threads(self.threads)
        torch.manual_seed(seed)
        network, shape = self._first_network()
        network.to(choose_device(self.device), memory_format=torch.channels_last)  # type: ignore[call-overload]
        optimiser = Optimiser(
            network,
            learning_rate=self.fine_tuning_rate if self.start_from else self.learning_rate,
            weight_decay=self.weight_decay,
            steps=self.steps,
        )
        augmentation = None if self.augmentation is None else Augmentation(**self.augmentation)
        excerpts = Excerpts(corpus.split("train"), augmentation)
        samples = self._samples(corpus, excerpts, seed)

        checkpoint = work_dir / "checkpoint.pt"
        done, curve = restore_checkpoint(checkpoint, network, optimiser)
        scored_steps = {
            math.ceil(self.steps * (i + 1) / self.curve_points) for i in range(self.curve_points)
        }
        batches = self._batches(excerpts, seed, range(done, self.steps))
        for step, batch in tqdm(batches, "Training", self.steps, initial=done, disable=None):
            optimiser.step(_loss(network, batch), step)
            if step + 1 in scored_steps:
                errors = {split: _frame_error(network, samples.get(split)) for split in SPLITS}
                size = (step + 1) * self.batch_size * self._frames
                curve.append(
                    LearningPoint(size, errors["train"], errors["test"], errors["validation"])
                )
            if (step + 1) % self.checkpoint_steps == 0 or step + 1 == self.steps:
                save_checkpoint(checkpoint, network, optimiser, step + 1, curve)

        calibration = excerpts.batch(
            _CALIBRATION_EXCERPTS, self._frames, np.random.default_rng(seed)
        )
        graph, error = export_onnx(network, list(calibration.spectra), quantise=self.quantise)
        return TrainingResult(_pack(network, shape, graph), curve, {"onnx_disagreement": error})

    def _batches(self, excerpts: Excerpts, seed: int, steps: range) -> Iterator[tuple[int, Batch]]:
        """Each is mixed while the one before trains, from a seed of its own, so that a resumed
        run equals an unbroken one."""

        def mix(step: int) -> Batch:
            rng = np.random.default_rng([seed, step])
            return excerpts.batch(self.batch_size, self._frames, rng)

        with ThreadPoolExecutor(1) as mixer:
            upcoming = mixer.submit(mix, steps.start)
            for step in steps:
                current, upcoming = upcoming, mixer.submit(mix, step + 1)
                yield step, current.result()

    def _first_network(self) -> tuple[SalienceNetwork, dict[str, int]]:
        if not self.start_from:
            return SalienceNetwork(**self.network), self.network
        model = load_model(None if self.start_from == "salience" else self.start_from).file
        network = SalienceNetwork(**model.settings["network"])
        network.load_state_dict(
            {
                name: torch.tensor(model.arrays[PARAMETER_PREFIX + name])
                for name in network.state_dict()
            }
        )
        return network, model.settings["network"]

    def _samples(self, corpus: Corpus, training: Excerpts, seed: int) -> dict[str, Batch]:
        """Fixed excerpts of each split, not augmented, on which the learning curve is scored."""
        held_out = {split: corpus.split(split) for split in SPLITS if split != "train"}
        pools = {"train": training} | {
            s: Excerpts(clips, None) for s, clips in held_out.items() if clips
        }
        rng = np.random.default_rng(seed)
        return {
            split: pool.batch(self.scored_excerpts, self._frames, rng, augment=False)
            for split, pool in pools.items()
        }


def _loss(network: SalienceNetwork, batch: Batch) -> torch.Tensor:
    device = next(network.parameters()).device
    inputs, *targets = (torch.as_tensor(array, device=device) for array in batch)
    half = has_fast_bfloat16(device)
    with torch.autocast(device.type, torch.bfloat16, enabled=half):
        outputs = network.train()(inputs.bfloat16() if half else inputs)
    return melody_loss(outputs, *targets)


def _frame_error(network: SalienceNetwork, batch: Batch | None) -> float:
    """One less the overall accuracy, frame by frame and without smoothing."""
    if batch is None or np.isnan(batch.voicing).all():
        return math.nan
    device = next(network.parameters()).device
    with torch.no_grad():
        outputs = [network.eval()(part.to(device)) for part in torch.tensor(batch.spectra).split(4)]
    midi = spectra.ONE_LINE_FRONT_END.bin_midi[
        torch.cat([output[0].argmax(2) for output in outputs]).cpu().numpy()
    ]
    voiced = torch.cat([output[1] > 0 for output in outputs]).cpu().numpy()
    right = np.where(batch.voicing > 0, voiced & (np.abs(midi - batch.midi) <= 0.5), ~voiced)
    return float(1 - right[~np.isnan(batch.voicing)].mean())


def _pack(network: SalienceNetwork, shape: dict[str, int], graph: bytes) -> ModelFile:
    """The graph for extraction, and the parameters in half precision for fine-tuning."""
    arrays = {GRAPH: np.frombuffer(graph, dtype=np.uint8)}
    for name, values in network.state_dict().items():
        stored = values.half() if values.ndim > 1 else values
        arrays[PARAMETER_PREFIX + name] = stored.contiguous().numpy()
    return ModelFile(
        "salience",
        {"features": spectra.ONE_LINE_FRONT_END.to_stored(), "network": dict(shape)},
        arrays,
    )
