import numpy as np
import pytest

from topline.pitch import midi_to_hz

SAWTOOTH = 1 / np.arange(1, 7)


@pytest.fixture(scope="session")
def tone():
    """A note with 10 ms fades, whose harmonics fall as 1/h unless `amplitudes` are given."""

    def make(midi, seconds, *, rate=16000, amplitudes=SAWTOOTH):
        times = np.arange(round(seconds * rate)) / rate
        partials = np.arange(1, len(amplitudes) + 1) * midi_to_hz(midi)
        wave = np.sin(2 * np.pi * np.outer(times, partials)) @ (amplitudes * (partials < rate / 2))
        fade = np.minimum(np.minimum(times, seconds - times) / 0.01, 1)
        return (0.2 * wave * fade).astype(np.float32)

    return make
