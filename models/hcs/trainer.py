"""Learn the codebook: k-means on the harmonic amplitudes of unaccompanied leads (section 2.1.1)."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from topline.audio.frames import block_ranges, standardise
from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ, SPLITS, Clip, Corpus
from topline.errors import ToplineError, ToplineWarning
from topline.models.hcs.candidates import CandidateFinder
from topline.models.hcs.codebook import SYSTEM, codebook_file
from topline.models.hcs.spectra import SpectrumSettings, magnitude_spectra
from topline.models.live_curve import report_point
from topline.models.training import LearningPoint, TrainingResult
from topline.pitch import hz_to_midi
from topline.settings import Count, Positive, settings_among

_CURVE_RATIO = 10  # each point of the learning curve has this many times the frames of the last
_TOLERANCE_SEMITONES = 0.5  # equation 12


@dataclass(frozen=True)
class _Settings:
    spectra: SpectrumSettings
    step_cents: Positive
    codewords: Count
    harmonics: Count
    frames: Count
    restarts: Count
    curve_points: Count
    scored_frames: Count


@dataclass(frozen=True, eq=False)
class _Sample:
    """Voiced frames in random order. Only the first `scored_frames` have a spectrum and pitch."""

    amplitudes: np.ndarray
    spectra: np.ndarray
    midi: np.ndarray


class HcsTrainer:
    """Clusters harmonic amplitudes into codewords. See `conf/model/hcs.yaml`."""

    system = SYSTEM

    def __init__(
        self,
        *,
        spectra: Mapping[str, Any],
        step_cents: float,
        codewords: int,
        harmonics: int,
        frames: int,
        restarts: int,
        curve_points: int,
        scored_frames: int,
    ) -> None:
        self.settings = settings_among(locals(), _Settings, name="model.train")

    def fit(self, corpus: Corpus, *, seed: int, work_dir: Path) -> TrainingResult:
        """Train on the `train` split. The curve's error is that of each frame's best pitch."""
        settings, rng = self.settings, np.random.default_rng(seed)
        # One thread, or the order of summation, and so the model, would depend on the core count.
        with threadpool_limits(1):
            samples = {
                split: _sample_frames(
                    corpus.split(split),
                    settings,
                    frames=settings.frames if split == "train" else settings.scored_frames,
                    rng=rng,
                )
                for split in SPLITS
            }
            codebook, curve = self._fit_learning_curve(
                samples["train"], samples["test"], samples["validation"], seed
            )
        metrics = {"training_frames": float(curve[-1].size)} | {
            f"{split}_distortion": distortion(sample.amplitudes, codebook)
            for split, sample in samples.items()
            if len(sample.amplitudes)
        }
        model = codebook_file(codebook, asdict(settings.spectra), self.system)
        figures, tables = {"codewords": plot_codewords(codebook)}, {"codewords": codebook.tolist()}
        return TrainingResult(model, curve, metrics, figures, tables)

    def _fit_learning_curve(
        self, train: _Sample, test: _Sample, validation: _Sample, seed: int
    ) -> tuple[np.ndarray, list[LearningPoint]]:
        settings, total = self.settings, len(train.amplitudes)
        if total < settings.codewords:
            raise ToplineError(
                f"the training clips have {total} frames with a pitch in range, too few for "
                f"{settings.codewords} codewords; add labelled leads, as in data=solo"
            )
        sizes = [total // _CURVE_RATIO**step for step in reversed(range(settings.curve_points))]
        curve = []
        for size in (size for size in sizes if size >= settings.codewords):
            codebook = learn_codebook(
                train.amplitudes[:size], settings.codewords, restarts=settings.restarts, seed=seed
            )
            finder = CandidateFinder(codebook, settings.spectra, step_cents=settings.step_cents)
            seen = _Sample(train.amplitudes[:size], train.spectra[:size], train.midi[:size])
            errors = (_pitch_error(finder, sample) for sample in (seen, test, validation))
            curve.append(LearningPoint(size, *errors))
            report_point(curve[-1])
        return codebook, curve


class HcsPaperTrainer(HcsTrainer):
    """The same training, for model files that run with the settings of `hcs_paper`."""

    system = "hcs_paper"


def harmonic_amplitudes(
    spectra: np.ndarray, f0_hz: np.ndarray, settings: SpectrumSettings, *, harmonics: int
) -> np.ndarray:
    """Each frame's harmonic amplitudes at unit length, shape (frames, harmonics).

    A harmonic above half the rate is 0.
    """
    bins = np.rint(settings.harmonic_bins(f0_hz, harmonics)).astype(int)
    amplitudes = np.take_along_axis(spectra, np.minimum(bins, settings.bins - 1), axis=1)
    amplitudes = amplitudes * (bins < settings.bins)
    lengths = np.linalg.norm(amplitudes, axis=1, keepdims=True)
    return amplitudes / np.maximum(lengths, np.finfo(np.float32).tiny)


def learn_codebook(
    amplitudes: np.ndarray, codewords: int, *, restarts: int, seed: int
) -> np.ndarray:
    """The k-means centroids, in order of falling first harmonic.

    From `amplitudes` of shape (frames, harmonics) to shape (`codewords`, harmonics).
    """
    centres = KMeans(codewords, n_init=restarts, random_state=seed).fit(amplitudes).cluster_centers_
    return np.maximum(centres[np.argsort(-centres[:, 0])], 0)  # rounding can leave tiny negatives


def distortion(amplitudes: np.ndarray, codebook: np.ndarray) -> float:
    """The mean squared distance from a frame's amplitudes to the nearest codeword.

    `amplitudes` has shape (frames, harmonics), and `codebook` (codewords, harmonics).
    """
    distances = [np.square(amplitudes - codeword).sum(axis=1) for codeword in codebook]
    return float(np.min(distances, axis=0).mean())


def plot_codewords(codebook: np.ndarray) -> Figure:
    """Each codeword's amplitudes against the harmonic's number."""
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    numbers = np.arange(1, codebook.shape[1] + 1)
    for index, codeword in enumerate(codebook, start=1):
        axes.plot(numbers, codeword, marker="o", label=str(index))
    axes.set(xlabel="Harmonic", ylabel="Amplitude", xticks=numbers, ylim=(0, None))
    axes.legend(title="Codeword", ncols=ceil(len(codebook) / 8))
    return figure


def _sample_frames(
    clips: Sequence[Clip], settings: _Settings, *, frames: int, rng: np.random.Generator
) -> _Sample:
    """Draw `frames` of the clips' voiced frames, or all of them if there are fewer."""
    grid = settings.spectra
    labels = [_pitched_frames(clip, grid) for clip in clips]
    total = sum(len(indices) for indices, _ in labels)
    ranks = rng.permutation(total)  # each frame's place in the sample
    amplitudes = np.zeros((min(frames, total), settings.harmonics), dtype=np.float32)
    spectra = np.zeros((min(settings.scored_frames, len(amplitudes)), grid.bins), dtype=np.float32)
    midi = np.zeros(len(spectra))
    for clip, (indices, f0_hz) in zip(clips, labels, strict=True):
        own, ranks = ranks[: len(indices)], ranks[len(indices) :]
        drawn = own < len(amplitudes)
        if not drawn.any():
            continue
        own, f0_hz, found = own[drawn], f0_hz[drawn], _lead_spectra(clip, indices[drawn], grid)
        amplitudes[own] = harmonic_amplitudes(found, f0_hz, grid, harmonics=settings.harmonics)
        scored = own < len(spectra)
        spectra[own[scored]], midi[own[scored]] = found[scored], hz_to_midi(f0_hz[scored])
    return _Sample(amplitudes, spectra, midi)


def _pitched_frames(clip: Clip, grid: SpectrumSettings) -> tuple[np.ndarray, np.ndarray]:
    """The frames whose label is a pitch within range, and those labels in Hz."""
    labels = clip.f0_hz()
    times_s = np.arange(int((len(labels) - 1) * LABEL_HOP_S / grid.grid_s)) * grid.grid_s
    f0_hz = labels[np.rint(times_s / LABEL_HOP_S).astype(int)]
    indices = np.flatnonzero((f0_hz >= grid.fmin_hz) & (f0_hz <= grid.fmax_hz))
    return indices, f0_hz[indices]


def _lead_spectra(clip: Clip, indices: np.ndarray, grid: SpectrumSettings) -> np.ndarray:
    """The spectra of some frames, given in rising order, of the clip's lead alone."""
    audio = clip.lead_audio()
    if audio is None:
        audio = clip.audio()
        warnings.warn(
            f"{clip.source} clips have no separate lead, so their backing will shape the "
            "codebook; for leads alone, use data=solo",
            ToplineWarning,
            stacklevel=1,
        )
    audio = standardise(audio, SAMPLE_RATE_HZ, to_rate=grid.analysis_rate_hz)
    blocks = []
    for block in block_ranges(indices[-1] + 1):
        rows = indices[(indices >= block.start) & (indices < block.stop)] - block.start
        if len(rows):
            blocks.append(magnitude_spectra(audio, block, grid)[0][rows])
    return np.concatenate(blocks)


def _pitch_error(finder: CandidateFinder, sample: _Sample) -> float:
    if len(sample.midi) == 0:
        return float("nan")
    blocks = (sample.spectra[block.start : block.stop] for block in block_ranges(len(sample.midi)))
    best = np.concatenate([finder.fits(spectra).max(axis=1).argmax(axis=1) for spectra in blocks])
    return float(np.mean(np.abs(finder.midi[best] - sample.midi) > _TOLERANCE_SEMITONES))
