"""Take the vibrato out of a pitch contour, and leave trills in."""

import numpy as np

from topline.spans import gather, owners, true_runs

HALF_CYCLE_S = (0.055, 0.15)
MIN_HALF_CYCLES = 3
MAX_SWING_SEMITONES = 4.5
# A sine's steepest slope is 1.57 times its mean. That of a step between two notes is more.
MAX_STEEPNESS = 3.0
_NOISE_SEMITONES_PER_S = 10


def without_vibrato(midi: np.ndarray, edges: np.ndarray, hop_s: float) -> np.ndarray:
    """Replace each run of near-sinusoidal half cycles by the line through their midpoints.

    Args:
        midi: The fractional MIDI numbers of concatenated voiced stretches, shape (frames,).
        edges: Each stretch's first frame, and then the total; shape (stretches + 1,).
        hop_s: The time between frames, in seconds.

    Returns:
        Fractional MIDI numbers, shape (frames,).

    >>> sung = 64 + np.sin(2 * np.pi * 6 * np.arange(100) / 100)
    >>> bool(np.ptp(without_vibrato(sung, np.array([0, 100]), 0.01)[10:90]) < 0.1)
    True
    """
    stretch, frames = owners(edges), np.arange(len(midi))
    first, last = edges[stretch], edges[stretch + 1] - 1
    smooth = sum(
        weight * midi[(frames + shift).clip(first, last)]
        for shift, weight in zip(range(-2, 3), (1, 2, 3, 2, 1), strict=True)
    )
    slope = np.sign(np.diff(smooth)) * (stretch[1:] == stretch[:-1])
    moving = np.flatnonzero(slope)
    turns = moving[1:][(np.diff(slope[moving]) != 0) & (np.diff(stretch[moving]) == 0)]
    if len(turns) <= MIN_HALF_CYCLES:
        return midi

    lengths, sizes = np.diff(turns), np.abs(np.diff(midi[turns]))
    steepest = np.maximum.reduceat(np.abs(np.diff(midi)), turns)[:-1]
    is_swing = (
        (np.diff(stretch[turns]) == 0)
        & (lengths * hop_s >= HALF_CYCLE_S[0])
        & (lengths * hop_s <= HALF_CYCLE_S[1])
        & (sizes <= MAX_SWING_SEMITONES)
        & (steepest <= np.maximum(MAX_STEEPNESS * sizes / lengths, _NOISE_SEMITONES_PER_S * hop_s))
    )
    runs = true_runs(is_swing)
    first_turn, last_turn = runs[runs[:, 1] - runs[:, 0] >= MIN_HALF_CYCLES].T
    starts, stops = turns[first_turn], turns[last_turn]
    reach = np.round((stops - starts) / (last_turn - first_turn) / 2).astype(int)
    swung, run_edges = gather(
        np.maximum(starts - reach, first[starts]), np.minimum(stops + reach, last[stops]) + 1
    )
    run, halfway = owners(run_edges), (turns[1:] + turns[:-1]) / 2
    within_run = swung.clip(halfway[first_turn][run], halfway[last_turn - 1][run])
    centre = midi.copy()
    centre[swung] = np.interp(within_run, halfway, (midi[turns[1:]] + midi[turns[:-1]]) / 2)
    return centre
