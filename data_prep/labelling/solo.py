"""Label an unaccompanied voice or instrument with YIN."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.ndimage import uniform_filter1d

from topline.audio.levels import frame_levels_db
from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ, label_times_s
from topline.data_prep.labelling.resampling import labels_at
from topline.data_prep.labelling.yin import yin
from topline.settings import Positive, Range, require

DEFAULT_SILENCE_DB = 30.0

_LEVEL_WINDOW_S = 0.03
_DIGITAL_SILENCE_DB = -110.0
_Frequency = Annotated[float, Range(ge=20, le=4000)]


@dataclass(frozen=True)
class YinSettings:
    """How YIN labels a lead. The first four defaults are Poliner and Ellis's.

    Attributes:
        min_periodicity: A sounding frame that is less periodic than this is labelled unknown.
        silence_db: A frame this far below the recording's loud frames has no melody.
    """

    hop_s: Annotated[float, Range(ge=0.001, le=1)] = 0.01
    fmin_hz: _Frequency = 100.0
    fmax_hz: _Frequency = 1000.0
    min_periodicity: Annotated[float, Range(gt=0, le=1)] = 0.95
    silence_db: Positive = DEFAULT_SILENCE_DB

    def __post_init__(self) -> None:
        below = f"a frequency below fmax_hz ({self.fmax_hz:g})"
        require(self, "fmin_hz", self.fmin_hz < self.fmax_hz, below)


def label_solo(audio: np.ndarray, settings: YinSettings) -> np.ndarray:
    """Label audio of shape (samples,) at `SAMPLE_RATE_HZ`, with a frame every `settings.hop_s`.

    Returns:
        Shape (frames,): Hz, 0 in silence, and NaN where the audio is loud but has no clear pitch.

    >>> tone = np.sin(2 * np.pi * 220 * np.arange(4000) / 8000)
    >>> label_solo(np.pad(tone, (0, 4000)), YinSettings())[[25, 75]].round()
    array([220.,   0.])
    """
    f0_hz, periodicity = yin(
        audio,
        SAMPLE_RATE_HZ,
        hop_s=settings.hop_s,
        fmin_hz=settings.fmin_hz,
        fmax_hz=settings.fmax_hz,
    )
    sounding = sounding_frames(audio, silence_db=settings.silence_db, hop_s=settings.hop_s)
    return np.where(sounding, np.where(periodicity >= settings.min_periodicity, f0_hz, np.nan), 0.0)


def solo_clip_labels(audio: np.ndarray, settings: YinSettings) -> np.ndarray:
    """The labels of `label_solo`, shape (frames,), every `LABEL_HOP_S` as a corpus stores them."""
    return labels_at(label_solo(audio, settings), label_times_s(len(audio)) / settings.hop_s)


def sounding_frames(
    audio: np.ndarray, *, silence_db: float = DEFAULT_SILENCE_DB, hop_s: float = LABEL_HOP_S
) -> np.ndarray:
    """Mark the frames of `level_db` that are within `silence_db` of the loud ones: (frames,)."""
    level = level_db(audio, hop_s=hop_s)
    # Counting only frames near the peak keeps long silences from lowering the reference.
    loud_db = np.percentile(level[level >= level.max() - 50], 95)
    return level > max(loud_db - silence_db, _DIGITAL_SILENCE_DB)


def level_db(audio: np.ndarray, *, hop_s: float = LABEL_HOP_S) -> np.ndarray:
    """Short-time power in dB, without any DC offset.

    Args:
        audio: Mono at `SAMPLE_RATE_HZ`, shape (samples,).

    Returns:
        Shape (frames,), frame i centred on i × `hop_s`.
    """
    offset = uniform_filter1d(audio, round(_LEVEL_WINDOW_S * SAMPLE_RATE_HZ))
    return frame_levels_db(audio - offset, SAMPLE_RATE_HZ, hop_s=hop_s, window_s=_LEVEL_WINDOW_S)
