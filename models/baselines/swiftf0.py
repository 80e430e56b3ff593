"""SwiftF0 (Nieradzik, 2025): a small neural pitch tracker for one voice, as a baseline."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from topline.audio import resample
from topline.cores import available_cores
from topline.errors import import_extra
from topline.melody import Melody
from topline.models.signal.pitch_range import warn_beyond_reach
from topline.settings import Count, Positive, Share, parse_settings, require

_RANGE_HZ = (46.875, 2093.75)
_MIN_RANGE_RATIO = 1.05  # a narrower range may hold none of the model's pitch bins
_HOP_S = 0.016
_MIN_SAMPLES = 1024
# SwiftF0 takes anything under −60 dBFS for silence, so a very quiet recording is turned up.
_PEAK_RANGE = (0.1, 1.0)
_SILENT_SPAN = 1e-4  # of the peak


@dataclass(frozen=True)
class _Settings:
    fmin_hz: Positive
    fmax_hz: Positive
    voicing_threshold: Share
    threads: Count | None

    def __post_init__(self) -> None:
        highest_hz = min(self.fmax_hz, _RANGE_HZ[1]) / _MIN_RANGE_RATIO
        lowest_hz = _RANGE_HZ[0] * _MIN_RANGE_RATIO
        require(self, "fmax_hz", self.fmax_hz >= lowest_hz, f"{lowest_hz:.0f} or more")
        require(self, "fmin_hz", self.fmin_hz <= highest_hz, f"{highest_hz:.0f} or less")


@cache
def _detector(threads: int) -> Any:
    """Cached here, not on the system, as an ONNX session cannot be pickled for a worker."""
    return import_extra("swift_f0", extra="peers").SwiftF0(threads=threads, spin=False)


class SwiftF0:
    """The `swift-f0` package with its own weights. See `conf/model/swiftf0.yaml`."""

    analysis_rate_hz = 16000

    def __init__(
        self,
        *,
        fmin_hz: float = _RANGE_HZ[0],
        fmax_hz: float = _RANGE_HZ[1],
        voicing_threshold: float = 0.5,
        threads: int | None = None,
    ) -> None:
        given = {"fmin_hz": fmin_hz, "fmax_hz": fmax_hz, "voicing_threshold": voicing_threshold}
        self.settings = parse_settings(_Settings, given | {"threads": threads}, name="swiftf0")
        warn_beyond_reach("swiftf0", (fmin_hz, fmax_hz), _RANGE_HZ)
        import_extra("swift_f0", extra="peers")

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Track mono `audio` at `sample_rate` Hz, every 16 ms. Unvoiced frames keep a guess."""
        peak = float(np.abs(audio).max(initial=0))
        is_silent = not peak or np.ptp(audio) <= _SILENT_SPAN * peak
        audio = resample(audio, sample_rate, self.analysis_rate_hz)
        if is_silent or len(audio) < _MIN_SAMPLES:
            return Melody.silent(len(audio) / self.analysis_rate_hz, hop_s=_HOP_S)
        given, gain = self.settings, float(np.clip(peak, *_PEAK_RANGE)) / peak
        found = _detector(given.threads or available_cores()).detect(
            gain * audio, self.analysis_rate_hz, given.fmin_hz, given.fmax_hz
        )
        voiced = found.confidence >= given.voicing_threshold
        return Melody(found.timestamps, found.pitch_hz, voiced, found.confidence)
