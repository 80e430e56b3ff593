"""The lowest baseline: one pitch, whatever the audio."""

from typing import Annotated

import numpy as np

from topline.melody import Melody
from topline.settings import Positive, Range, check_setting


class Constant:
    """Calls every frame voiced, at `frequency_hz`, with a frame every `hop_s` seconds.

    >>> Constant(frequency_hz=440).extract(np.zeros(160), 8000).frequencies.tolist()
    [440.0, 440.0, 440.0]
    """

    def __init__(self, *, frequency_hz: float = 1000.0, hop_s: float = 0.01) -> None:
        self.frequency_hz = check_setting("constant.frequency_hz", frequency_hz, Positive)
        self.hop_s = check_setting("constant.hop_s", hop_s, Annotated[float, Range(ge=0.001)])

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Return the constant melody, as long as mono `audio` at `sample_rate` Hz."""
        times = Melody.silent(len(audio) / sample_rate, hop_s=self.hop_s).times
        return Melody.from_signed(times, np.full(len(times), self.frequency_hz))
