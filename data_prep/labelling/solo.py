"""Label an unaccompanied voice or instrument with YIN."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ, label_times_s
from topline.data_prep.labelling.yin import yin
from topline.data_prep.resampling import labels_at
from topline.errors import UsageError

DEFAULT_SILENCE_DB = 30.0

_LEVEL_WINDOW_S = 0.03
_DIGITAL_SILENCE_DB = -110.0


@dataclass(frozen=True)
class YinSettings:
    """The defaults of the first four are the paper's.

    Attributes:
        min_periodicity: A pitch is confident from this periodicity on.
        silence_db: A frame this far below the recording's loud frames has no melody.
    """

    hop_s: float = 0.01
    fmin_hz: float = 100.0
    fmax_hz: float = 1000.0
    min_periodicity: float = 0.95
    silence_db: float = DEFAULT_SILENCE_DB

    def __post_init__(self) -> None:
        nyquist_hz = SAMPLE_RATE_HZ // 2
        for holds, advice in (
            (0.001 <= self.hop_s <= 1, "a hop from 0.001 to 1 s"),
            (
                20 <= self.fmin_hz < self.fmax_hz <= nyquist_hz,
                f"20 ≤ fmin < fmax ≤ {nyquist_hz} Hz",
            ),
            (0 < self.min_periodicity <= 1, "a periodicity above 0, up to 1"),
            (self.silence_db > 0, "a silence threshold above 0 dB"),
        ):
            if not holds:
                raise UsageError(f"YIN settings are out of range; give {advice}")


def label_solo(audio: np.ndarray, settings: YinSettings) -> np.ndarray:
    """Labels every `settings.hop_s`: Hz, 0 in silence, NaN where loud but not clearly pitched."""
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
    """The same labels on the corpus's grid."""
    return labels_at(label_solo(audio, settings), label_times_s(len(audio)) / settings.hop_s)


def sounding_frames(
    audio: np.ndarray, *, silence_db: float = DEFAULT_SILENCE_DB, hop_s: float = LABEL_HOP_S
) -> np.ndarray:
    """Which frames are within `silence_db` of the recording's loud ones."""
    level = level_db(audio, hop_s=hop_s)
    # Counting only frames near the peak keeps long silences from lowering the reference.
    loud_db = np.percentile(level[level >= level.max() - 50], 95)
    return level > max(loud_db - silence_db, _DIGITAL_SILENCE_DB)


def level_db(audio: np.ndarray, *, hop_s: float = LABEL_HOP_S) -> np.ndarray:
    """Power in dB around each multiple of `hop_s`, without any DC offset."""
    window = round(_LEVEL_WINDOW_S * SAMPLE_RATE_HZ)
    padded = np.pad(audio, (0, 1), mode="edge" if len(audio) else "constant")
    power = uniform_filter1d((padded - uniform_filter1d(padded, window)) ** 2, window)
    frame_count = int(len(audio) / SAMPLE_RATE_HZ / hop_s + 1e-6) + 1
    centres = np.round(np.arange(frame_count) * hop_s * SAMPLE_RATE_HZ).astype(int)
    return 10 * np.log10(np.maximum(power[np.minimum(centres, len(audio))], 1e-14))
