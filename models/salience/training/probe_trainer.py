"""Fit the linear probe that tells, from a speech encoder's features, whether somebody sings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression

from topline.data_prep.corpus import SPLITS, Clip, Corpus
from topline.data_prep.studio.signals import STUDIO_RATE_HZ, frames_from
from topline.errors import ToplineError
from topline.files.atomic import atomic_path
from topline.files.model_file import ModelFile
from topline.models.neural.front_ends import FRAME_S
from topline.models.neural.front_ends.log_spectra import LogSpectra
from topline.models.neural.recipe.excerpts import Excerpts
from topline.models.neural.recipe.settings import Augmentation
from topline.models.pretrained.encoder import WINDOW_S, AudioEncoder
from topline.models.pretrained.probe import FEATURE_COUNT, PROBE_HOP_S, SYSTEM, pooled
from topline.models.training import LearningPoint, TrainingResult
from topline.parallel import map_threads
from topline.settings import CheckedSettings, Count, NonNegative, Positive, Range, Whole

_FRAMES = round(WINDOW_S / FRAME_S)
_POOLED_FRAMES = round(PROBE_HOP_S / FRAME_S)
# Frames this near to singing may hold consonants or breaths, so they are left unlabelled.
_MARGIN_S = 0.2


class _Frames(NamedTuple):
    """Shapes (excerpts, frames, features) and (excerpts, frames); `sung` is NaN where unknown."""

    features: np.ndarray
    sung: np.ndarray

    def labelled(self) -> tuple[np.ndarray, np.ndarray]:
        known = ~np.isnan(self.sung)
        return self.features[known].astype(np.float32), self.sung[known] > 0


@dataclass(frozen=True, kw_only=True)
class ProbeTrainer(CheckedSettings):
    """The settings are explained in `conf/model/singer_probe.yaml`."""

    settings_name: ClassVar[str] = "model.train"

    encoder: str
    layers: Annotated[list[Whole], Range(min_length=1)]
    minutes: Positive
    scored_minutes: Positive
    regularisation: Positive
    scenes: dict[str, Count]
    augmentation: Augmentation
    smoothing_s: NonNegative
    weight: NonNegative

    def fit(self, corpus: Corpus, *, seed: int, work_dir: Path) -> TrainingResult:
        """Fit a logistic regression to remixed excerpts. Features are cached in `work_dir`."""
        encoder = AudioEncoder(self.encoder, self.layers)
        frames = {
            split: self._frames(
                corpus.split(split),
                encoder,
                self.minutes if split == "train" else self.scored_minutes,
                seed,
                work_dir / f"{split}.npz",
            )
            for split in SPLITS
        }
        features, sung = frames["train"].labelled()
        if sung.all() or not sung.any():
            raise ToplineError("the corpus needs labels for the line voice; train with data=studio")
        centre, spread = features.mean(axis=0), features.std(axis=0) + 1e-6
        features -= centre
        features /= spread
        classifier = LogisticRegression(
            C=1 / self.regularisation / len(sung), class_weight="balanced", max_iter=300
        ).fit(features, sung)
        weights, bias = classifier.coef_[0] / spread, classifier.intercept_[0]

        def error(split: str) -> float:
            features, sung = frames[split].labelled()  # type: ignore[index]
            wrong = ((features - centre) @ weights + bias > 0) != sung
            return float(wrong.mean()) if len(wrong) else math.nan

        arrays = {
            "centre": centre,
            "weights": weights,
            "bias": bias,
            "projection": _projection(frames["train"].features, spread),
            "signature": encoder.signature(),
        }
        stated = {name: getattr(self, name) for name in ("layers", "smoothing_s", "weight")}
        name = Path(self.encoder).name if Path(self.encoder).is_dir() else self.encoder
        model = ModelFile(
            SYSTEM,
            {"encoder": name, **stated},
            {name: np.asarray(values, np.float32) for name, values in arrays.items()},
        )
        point = LearningPoint(len(sung), *map(error, ("train", "test", "validation")))
        return TrainingResult(model, [point])

    def _frames(
        self, clips: Sequence[Clip], encoder: AudioEncoder, minutes: float, seed: int, path: Path
    ) -> _Frames:
        if path.exists():
            with np.load(path) as stored:
                return _Frames(**stored)
        repeated = [c for c in clips for _ in range(self.scenes.get(c.source, 1))]
        count = math.ceil(60 * minutes / WINDOW_S) if clips else 0
        shape = (count, _FRAMES // _POOLED_FRAMES)
        frames = _Frames(np.zeros((*shape, encoder.width), np.float16), np.zeros(shape, np.float32))
        if not count:
            return frames
        excerpts = Excerpts(repeated, LogSpectra(), ["voice"], self.augmentation)

        def encode(index: int) -> None:
            remix = excerpts.remix(_FRAMES, np.random.default_rng([seed, index]))
            features = encoder.features(encoder.at_its_rate(remix.audio, STUDIO_RATE_HZ))
            frames.features[index] = pooled(features, encoder.hop_s)
            frames.sung[index] = _sung(remix.targets[1][0])

        map_threads(encode, range(count), description="Encoding")
        with atomic_path(path) as partial, partial.open("wb") as stream:
            np.savez(stream, allow_pickle=False, **frames._asdict())
        return frames


def _sung(voicing: np.ndarray) -> np.ndarray:
    """From the network's targets to the probe's: 1 for mostly voiced, 0 for far from any voice."""
    is_far = (voicing == 0) & (frames_from(voicing > 0) * FRAME_S > _MARGIN_S)
    voiced, far = (each.reshape(-1, _POOLED_FRAMES) for each in (voicing > 0, is_far))
    return np.where(voiced.mean(axis=1) >= 0.5, 1, np.where(far.all(axis=1), 0, np.nan))


def _projection(features: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The PCA whitening matrix, shape (features, `FEATURE_COUNT`).

    The mean at each position in the window is subtracted first, to remove positional encoding.
    """
    some = features[:, ::4].astype(np.float32)
    rows = ((some - some.mean(axis=0)) / spread).reshape(-1, len(spread))
    pca = PCA(FEATURE_COUNT, svd_solver="covariance_eigh").fit(rows)
    return pca.components_.T / spread[:, None] / np.sqrt(pca.explained_variance_ + 1e-9)
