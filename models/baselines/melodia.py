"""Melodia (Salamon and Gómez, 2012) through Essentia, which is AGPL and so only an extra."""

from types import ModuleType

import numpy as np

from topline.audio import resample
from topline.errors import UsageError, import_extra
from topline.melody import Melody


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
        if not 0 < fmin_hz < fmax_hz:
            raise UsageError("melodia needs fmin_hz above 0 and below fmax_hz")
        import_extra("essentia", extra="melodia").log.infoActive = False
        self.frame_size = frame_size
        self.hop_size = hop_size
        self._parameters = {
            "frameSize": frame_size,
            "hopSize": hop_size,
            "minFrequency": fmin_hz,
            "maxFrequency": fmax_hz,
            "voicingTolerance": voicing_tolerance,
            "sampleRate": self.analysis_rate_hz,
            "guessUnvoiced": True,
        }
        try:
            self._essentia().PredominantPitchMelodia(**self._parameters)
        except (RuntimeError, TypeError, ValueError) as error:
            raise UsageError(f"melodia refuses a setting ({error}); change it") from error

    @staticmethod
    def _essentia() -> ModuleType:
        # Neither the module nor its algorithms are kept, as they cannot be sent to a worker.
        return import_extra("essentia.standard", extra="melodia")

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        audio = resample(audio, sample_rate, self.analysis_rate_hz)
        hop_s = self.hop_size / self.analysis_rate_hz
        if len(audio) < self.frame_size or not audio.any():
            return Melody.silent(len(audio) / self.analysis_rate_hz, hop_s=hop_s)
        essentia = self._essentia()
        filtered = essentia.EqualLoudness(sampleRate=self.analysis_rate_hz)(audio)
        f0_hz, salience = essentia.PredominantPitchMelodia(**self._parameters)(filtered)
        # Essentia marks a guess by a negative salience, whose scale follows the audio's level.
        voiced = (salience > 0) & (f0_hz > 0)
        confidence = np.where(voiced, salience, 0) / (np.abs(salience).max() or 1)
        return Melody(np.arange(len(f0_hz)) * hop_s, np.abs(f0_hz), voiced, confidence)
