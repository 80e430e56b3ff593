"""The lowest baseline: one pitch, whatever the audio."""

import numpy as np

from topline.errors import UsageError
from topline.melody import Melody


class Constant:
    """Calls every frame voiced, at `frequency_hz`."""

    def __init__(self, *, frequency_hz: float = 1000.0, hop_s: float = 0.01) -> None:
        if not (frequency_hz > 0 and hop_s >= 0.001):
            raise UsageError("constant needs frequency_hz above 0 and hop_s of at least 0.001")
        self.frequency_hz = frequency_hz
        self.hop_s = hop_s

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        times = Melody.silent(len(audio) / sample_rate, hop_s=self.hop_s).times
        return Melody.from_signed(times, np.full(len(times), self.frequency_hz))
