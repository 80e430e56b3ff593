"""The level of a recording, frame by frame."""

import numpy as np

_FLOOR_POWER = 1e-14


def frame_levels_db(
    audio: np.ndarray, sample_rate: float, *, hop_s: float = 0.01, window_s: float = 0.025
) -> np.ndarray:
    """The mean power around each multiple of `hop_s`, from 0 to the end of the audio.

    Args:
        audio: Shape (samples,).
        sample_rate: In Hz.
        hop_s: The time between frames.
        window_s: The time over which the power is averaged.

    Returns:
        Decibels, shape (frames,). A constant signal of 1 has 0 dB, and silence -140 dB.

    >>> frame_levels_db(np.full(240, 0.1), 8000).round()
    array([-20., -20., -20., -20.])
    """
    window = round(window_s * sample_rate)
    frames = int(len(audio) / sample_rate / hop_s + 1e-6) + 1
    starts = np.minimum(np.round(np.arange(frames) * hop_s * sample_rate).astype(int), len(audio))
    squares = np.square(np.append(audio, 0.0))
    energy = np.cumsum(np.pad(squares, (window // 2 + 1, window), mode="symmetric"))
    power = (energy[starts + window] - energy[starts]) / window
    return 10 * np.log10(np.maximum(power, _FLOOR_POWER))
