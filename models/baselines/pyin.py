"""pYIN (Mauch and Dixon, 2014) through librosa: a monophonic tracker, as a baseline."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any

import librosa
import numpy as np
from filelock import FileLock
from platformdirs import user_cache_path

from topline.audio import resample
from topline.melody import Melody
from topline.settings import Positive, Range, require, settings_among

# The Viterbi tables grow with length, so long audio is tracked in overlapping pieces.
_CHUNK_FRAMES = 6000
_MARGIN_FRAMES = 200


@cache
def _librosa_pyin() -> Callable[..., Any]:
    """Load `librosa.pyin` in one process at a time.

    numba compiles librosa's functions on first import. Two processes that do so at once can corrupt
    numba's cache, which crashes every later run.
    """
    with ExitStack() as stack:
        with suppress(OSError):  # a read-only home must not stop the tracker
            folder = user_cache_path("topline", ensure_exists=True)
            stack.enter_context(FileLock(folder / "librosa.lock"))
        return librosa.pyin


@dataclass(frozen=True)
class _Settings:
    fmin_hz: Positive = 65.0
    fmax_hz: Annotated[float, Range(gt=0, le=8000)] = 1320.0
    frame_s: Positive = 0.064
    hop_s: Annotated[float, Range(ge=0.001, le=0.025)] = 0.01
    resolution_semitones: Annotated[float, Range(ge=0.01, le=1)] = 0.2

    def __post_init__(self) -> None:
        wide, two_periods_s = self.fmax_hz >= 2 * self.fmin_hz, 2 / self.fmin_hz
        require(self, "fmax_hz", wide, f"an octave or more above fmin_hz ({self.fmin_hz:g})")
        allowed = f"two periods of fmin_hz or more, such as {1.05 * two_periods_s:.3f}"
        require(self, "frame_s", self.frame_s >= two_periods_s, allowed)


class Pyin:
    """Probabilistic YIN, with the settings of `conf/model/pyin.yaml`."""

    analysis_rate_hz = 16000

    def __init__(
        self,
        *,
        fmin_hz: float = 65.0,
        fmax_hz: float = 1320.0,
        frame_s: float = 0.064,
        hop_s: float = 0.01,
        resolution_semitones: float = 0.2,
    ) -> None:
        self.settings = settings_among(locals(), _Settings, name="pyin")
        self.frame_length = round(self.settings.frame_s * self.analysis_rate_hz)
        self.hop_length = round(self.settings.hop_s * self.analysis_rate_hz)

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Find the melody of mono `audio` at `sample_rate` Hz. Unvoiced frames keep a guess."""
        audio = resample(audio, sample_rate, self.analysis_rate_hz)
        hop_s = self.hop_length / self.analysis_rate_hz
        if len(audio) < self.frame_length or not audio.any():
            return Melody.silent(len(audio) / self.analysis_rate_hz, hop_s=hop_s)
        n_frames = len(audio) // self.hop_length + 1
        chunks = [self._track(audio, first) for first in range(0, n_frames, _CHUNK_FRAMES)]
        f0_hz, voiced, probability = np.concatenate(chunks, axis=1)
        return Melody(np.arange(n_frames) * hop_s, f0_hz, voiced, probability)

    def _track(self, audio: np.ndarray, first_frame: int) -> np.ndarray:
        """Pitch, voicing and its probability for one chunk, shape (3, frames)."""
        margin = min(first_frame, _MARGIN_FRAMES)
        start, stop = first_frame - margin, first_frame + _CHUNK_FRAMES + _MARGIN_FRAMES
        tracks = _librosa_pyin()(
            audio[start * self.hop_length : stop * self.hop_length],
            fmin=self.settings.fmin_hz,
            fmax=self.settings.fmax_hz,
            sr=self.analysis_rate_hz,
            frame_length=self.frame_length,
            hop_length=self.hop_length,
            resolution=self.settings.resolution_semitones,
            fill_na=None,  # keeps the pitch guess of unvoiced frames
        )
        return np.array(tracks)[:, margin : margin + _CHUNK_FRAMES]
