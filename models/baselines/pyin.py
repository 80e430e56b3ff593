"""pYIN (Mauch and Dixon, 2014) through librosa: a monophonic tracker, as a baseline."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from typing import Any

import librosa
import numpy as np
from filelock import FileLock
from platformdirs import user_cache_path

from topline.audio import resample
from topline.errors import UsageError
from topline.melody import Melody

# The Viterbi tables grow with length, so long audio is tracked in overlapping pieces.
_CHUNK_FRAMES = 6000
_MARGIN_FRAMES = 200


@cache
def _librosa_pyin() -> Callable[..., Any]:
    """Load `librosa.pyin` in one process at a time.

    librosa compiles as it first loads. Two processes that do so at once can leave numba a cache of
    mismatched parts, which crashes every later run.
    """
    with ExitStack() as stack:
        with suppress(OSError):  # a read-only home must not stop the tracker
            folder = user_cache_path("topline", ensure_exists=True)
            stack.enter_context(FileLock(folder / "librosa.lock"))
        return librosa.pyin


class Pyin:
    """Probabilistic YIN. `resolution_semitones` is the spacing of its pitch states."""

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
        if not 0 < 2 * fmin_hz <= fmax_hz <= self.analysis_rate_hz / 2:
            raise UsageError("pyin needs fmax_hz an octave or more above fmin_hz, and at most 8000")
        if frame_s * fmin_hz < 2:
            raise UsageError(f"pyin needs two periods a frame; set frame_s={2.1 / fmin_hz:.3f}")
        if not (0.001 <= hop_s <= 0.025 and 0.01 <= resolution_semitones <= 1):
            raise UsageError("pyin needs hop_s in 0.001-0.025 and resolution_semitones in 0.01-1")
        self.fmin_hz = fmin_hz
        self.fmax_hz = fmax_hz
        self.frame_length = round(frame_s * self.analysis_rate_hz)
        self.hop_length = round(hop_s * self.analysis_rate_hz)
        self.resolution_semitones = resolution_semitones

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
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
            fmin=self.fmin_hz,
            fmax=self.fmax_hz,
            sr=self.analysis_rate_hz,
            frame_length=self.frame_length,
            hop_length=self.hop_length,
            resolution=self.resolution_semitones,
            fill_na=None,  # keeps the pitch guess of unvoiced frames
        )
        return np.array(tracks)[:, margin : margin + _CHUNK_FRAMES]
