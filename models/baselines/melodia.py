"""Melodia (Salamon and Gómez, 2012) through Essentia, which is AGPL and so only an extra."""

from dataclasses import dataclass
from types import ModuleType
from typing import Annotated

import numpy as np

from topline.audio import resample
from topline.errors import UsageError, import_extra
from topline.melody import Melody
from topline.models.signal.pitch_range import warn_beyond_reach
from topline.settings import Count, Positive, Range, require, settings_among

_SALIENCE_RANGE_HZ = (55.0, 1760.0)  # five octaves, whatever the settings


@dataclass(frozen=True)
class _Settings:
    frame_size: Count = 2048
    hop_size: Count = 128
    fmin_hz: Positive = 80.0
    fmax_hz: Positive = 20000.0
    voicing_tolerance: Annotated[float, Range(ge=-1, le=1.4)] = 0.2

    def __post_init__(self) -> None:
        require(self, "fmin_hz", self.fmin_hz < self.fmax_hz, f"under fmax_hz ({self.fmax_hz:g})")


class Melodia:
    """Essentia's `PredominantPitchMelodia` after equal loudness, with unvoiced guesses."""

    analysis_rate_hz = 44100

    def __init__(
        self,
        *,
        frame_size: int = 2048,
        hop_size: int = 128,
        fmin_hz: float = 80.0,
        fmax_hz: float = 20000.0,
        voicing_tolerance: float = 0.2,
    ) -> None:
        self.settings = given = settings_among(locals(), _Settings, name="melodia")
        # Essentia's default is no limit of the user's.
        limit_hz = given.fmax_hz if given.fmax_hz < _Settings.fmax_hz else None
        warn_beyond_reach("melodia", (given.fmin_hz, limit_hz), _SALIENCE_RANGE_HZ)
        import_extra("essentia", extra="melodia").log.infoActive = False
        self._parameters = {
            "frameSize": given.frame_size,
            "hopSize": given.hop_size,
            "minFrequency": given.fmin_hz,
            "maxFrequency": given.fmax_hz,
            "voicingTolerance": given.voicing_tolerance,
            "sampleRate": self.analysis_rate_hz,
            "guessUnvoiced": True,
        }
        try:
            self._essentia().PredominantPitchMelodia(**self._parameters)
        except (RuntimeError, TypeError, ValueError) as error:
            raise UsageError(f"melodia refuses a setting ({error}); change it") from error

    @staticmethod
    def _essentia() -> ModuleType:
        # Neither the module nor its algorithms are stored, as they cannot be pickled for a worker.
        return import_extra("essentia.standard", extra="melodia")

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Find the melody of mono `audio` at `sample_rate` Hz. Unvoiced frames keep a guess."""
        audio = resample(audio, sample_rate, self.analysis_rate_hz)
        hop_s = self.settings.hop_size / self.analysis_rate_hz
        if len(audio) < self.settings.frame_size or not audio.any():
            return Melody.silent(len(audio) / self.analysis_rate_hz, hop_s=hop_s)
        essentia = self._essentia()
        filtered = essentia.EqualLoudness(sampleRate=self.analysis_rate_hz)(audio)
        f0_hz, salience = essentia.PredominantPitchMelodia(**self._parameters)(filtered)
        # Essentia marks a guess by a negative salience, whose scale follows the audio's level.
        voiced = (salience > 0) & (f0_hz > 0)
        confidence = np.where(voiced, salience, 0) / (np.abs(salience).max() or 1)
        return Melody(np.arange(len(f0_hz)) * hop_s, np.abs(f0_hz), voiced, confidence)
