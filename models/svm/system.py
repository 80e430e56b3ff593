"""The `svm` system: its settings, and its stages in order."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from scipy.ndimage import median_filter

from topline.errors import ToplineWarning, UsageError
from topline.files.model_file import shipped_model_path
from topline.melody import Melody
from topline.models.signal.pitch_range import warn_beyond_reach
from topline.models.svm.analysis import FrameScores, analyse
from topline.models.svm.estimator import EstimatorBank
from topline.models.svm.features import HOP_S, RATE_HZ, FrontEnd
from topline.models.svm.machines import LinearBank
from topline.models.svm.model import SYSTEM, SvmModel
from topline.models.svm.smoothing import state_posteriors
from topline.pitch import midi_to_hz
from topline.settings import Count, Positive, Share, require, settings_among

# Audio shorter than half a window is returned as silence.
_MIN_DURATION_S = 0.064
# A squared-hinge margin m estimates 2p − 1; this slope gives the logistic the same tangent at 0.
_CONFIDENCE_SLOPE = 2.0
# The range of MIDI. An `fmin_hz` or `fmax_hz` at or beyond it sets no limit.
_UNLIMITED_HZ = (8.0, 13000.0)


@dataclass(frozen=True)
class _Settings:
    smoothing: Literal["none", "median", "hmm"]
    median_frames: Count
    hmm_weight: Positive
    voicing_threshold: Share
    fmin_hz: Positive
    fmax_hz: Positive

    def __post_init__(self) -> None:
        require(self, "median_frames", self.median_frames % 2 == 1, "an odd number")


class Svm:
    """Classifies each 10 ms frame as a note, and as melody or not.

    The keyword arguments are the settings of `conf/model/svm.yaml`, which explains each.
    `topline.systems.load_system("svm")` fills them in.
    """

    name = SYSTEM
    analysis_rate_hz = RATE_HZ

    def __init__(
        self,
        *,
        smoothing: Literal["none", "median", "hmm"],
        median_frames: int,
        hmm_weight: float,
        voicing_threshold: float,
        fmin_hz: float,
        fmax_hz: float,
        model_file: str | Path | None = None,
        encoder: str | Path | None = None,
    ) -> None:
        self._settings = settings_among(locals(), _Settings, name=self.name)
        self._model = SvmModel.load(model_file or shipped_model_path(self.name), self.name, encoder)
        self._in_range = self._classes_in_range()

    @property
    def notes(self) -> np.ndarray:
        """The MIDI note of each class, ascending: shape (classes,). A chroma model has C4 to B4.

        >>> from topline.systems import load_system
        >>> load_system("svm").notes[[0, -1]].tolist()
        [43, 102]
        """
        return self._model.classifier.notes

    @property
    def departures(self) -> tuple[str, ...]:
        """How these settings depart from the paper. Empty if they are as published."""
        bank, front_end = self._model.classifier.bank, self._model.front_end
        other = bank.name if isinstance(bank, EstimatorBank) else "a kernel"
        departs = {
            other: not isinstance(bank, LinearBank),
            "another front end": not isinstance(front_end, FrontEnd)
            or (front_end.window_samples, front_end.size) != (1024, 256),
            "smoothing": self._settings.smoothing != "none",
            "voicing": self._settings.voicing_threshold > 0,
        }
        return tuple(filter(departs.get, departs))

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Find the melody of a recording.

        Args:
            audio: Mono samples at any level, shape (samples,).
            sample_rate: Their rate in Hz.

        Returns:
            A frame every 10 ms, in whole semitones. Unvoiced frames keep their note as a guess.

        >>> from topline.systems import load_system
        >>> sawtooth = np.arange(8000) * 330 / 8000 % 1  # one second of E4
        >>> [note.midi for note in load_system("svm").extract(sawtooth, 8000).notes()]
        [64]
        """
        if len(audio) < _MIN_DURATION_S * sample_rate:
            return Melody.silent(len(audio) / sample_rate, hop_s=HOP_S)
        analysis = self._analyse(audio, sample_rate, vote=self._settings.smoothing != "hmm")
        frequencies = midi_to_hz(self._decode(analysis)) * analysis.audible
        confidence = self._confidence(analysis) * analysis.audible
        voiced = analysis.audible & (confidence >= self._settings.voicing_threshold)
        return Melody(np.arange(len(voiced)) * HOP_S, frequencies, voiced, confidence)

    def posteriorgram(self, audio: np.ndarray, sample_rate: int) -> np.ndarray:
        """Score every note in every frame, as in the paper's figure 4.

        Args:
            audio: Mono samples at any level, shape (samples,).
            sample_rate: Their rate in Hz.

        Returns:
            Each class's margin, a rough log posterior, every 10 ms: shape (frames, classes).
            `notes` names the columns.

        >>> from topline.systems import load_system
        >>> svm, sawtooth = load_system("svm"), np.arange(8000) * 330 / 8000 % 1
        >>> int(svm.notes[svm.posteriorgram(sawtooth, 8000)[50].argmax()])
        64
        """
        return self._analyse(audio, sample_rate, vote=False).scores

    def _analyse(self, audio: np.ndarray, sample_rate: int, *, vote: bool) -> FrameScores:
        return analyse(audio, sample_rate, self._model.front_end, self._model.classifier, vote=vote)

    def _decode(self, analysis: FrameScores) -> np.ndarray:
        settings, allowed = self._settings, self._in_range
        scores = analysis.scores[:, allowed]
        if settings.smoothing == "hmm":
            transitions = self._model.log_transitions[allowed, allowed]
            scores = state_posteriors(settings.hmm_weight * scores, transitions)
        path = scores.argmax(axis=1)
        if settings.smoothing == "median":
            path = median_filter(path, settings.median_frames, mode="nearest")
        return self.notes[allowed][path]

    def _confidence(self, analysis: FrameScores) -> np.ndarray:
        (margin,) = self._model.voicing.margins(analysis.voicing_features)
        if self._settings.smoothing != "none":
            margin = median_filter(margin, self._settings.median_frames, mode="nearest")
        return (1 + np.tanh(_CONFIDENCE_SLOPE * margin / 2)) / 2

    def _classes_in_range(self) -> slice:
        low, high = self._settings.fmin_hz, self._settings.fmax_hz
        limits = (
            low if low > _UNLIMITED_HZ[0] else None,
            high if high < _UNLIMITED_HZ[1] else None,
        )
        if self._model.classifier.classes == "chroma":
            if any(limits):
                message = "a chroma model has no octaves, so fmin_hz and fmax_hz are ignored"
                warnings.warn(f"{message}; leave them out", ToplineWarning, stacklevel=3)
            return slice(None)
        notes_hz = midi_to_hz(self.notes)
        inside = np.flatnonzero((notes_hz >= low) & (notes_hz <= high))
        if len(inside) == 0:
            raise UsageError(
                f"svm knows no note from {low:g} to {high:g} Hz; let fmin_hz and fmax_hz take in "
                f"some of {notes_hz[0]:.0f} to {notes_hz[-1]:.0f} Hz"
            )
        warn_beyond_reach(f"this {self.name} model", limits, (notes_hz[0], notes_hz[-1]))
        return slice(inside[0], inside[-1] + 1)


class SvmPaper(Svm):
    """`Svm` with the model trained by the paper's recipe. See `conf/model/svm_paper.yaml`."""

    name = "svm_paper"
