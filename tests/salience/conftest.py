import numpy as np
import pytest

from topline.pitch import midi_to_hz


@pytest.fixture(scope="session")
def hum_along():
    """Render a MIDI pitch for each 10 ms (NaN for a rest) as a plain, voice-like tone at 8 kHz."""

    def render(midi):
        hz = np.repeat(midi_to_hz(midi), 80)
        phase = 2 * np.pi * np.cumsum(hz) / 8000
        tone = sum(np.sin(k * phase) / k * (k * hz < 3900) for k in range(1, 16))
        gate = np.convolve(hz > 0, np.hanning(81) / 40, "same")
        return (0.2 * tone * gate).astype(np.float32)

    return render


@pytest.fixture(scope="session")
def tune():
    """Four seconds: six notes with a little vibrato, between rests."""
    notes = np.repeat([np.nan, 60, 62, 64, 67, 65, 64, np.nan], 50)
    return notes + 0.25 * np.sin(2 * np.pi * 5.5 * np.arange(len(notes)) * 0.01)
