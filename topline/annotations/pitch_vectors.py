"""Give times to a `.pv` file, which holds one pitch a line and does not state its hop."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topline.annotations.fields import Fields


class _Grid(NamedTuple):
    first_s: float
    hop_s: float


_MIR1K, _IKALA = _Grid(0.02, 0.02), _Grid(0.016, 0.032)
_IKALA_NAME = r"\d{5}_(chorus|verse)"
_FIT_S = 0.1


def pitch_vector_fields(pitches: np.ndarray, path: Path, duration_s: float | None) -> Fields:
    """Put pitches on MIR-1K's 20 ms grid or iKala's 32 ms grid.

    Args:
        pitches: Shape (frames,). They are Hz if any reaches 128, and otherwise MIDI numbers.
        path: Its name or folder chooses the grid if the duration does not.
        duration_s: The audio's length, if it is known. The grid that fits it is chosen.
    """
    is_ikala = re.match(_IKALA_NAME, path.name) or "ikala" in (
        folder.name.lower() for folder in path.absolute().parents[:2]
    )
    grids = (_IKALA, _MIR1K) if is_ikala else (_MIR1K, _IKALA)
    fitting = (g for g in grids if duration_s and abs(len(pitches) * g.hop_s - duration_s) < _FIT_S)
    grid = next(fitting, grids[0])
    times = (np.arange(len(pitches)) + grid.first_s / grid.hop_s) * grid.hop_s
    in_hz = (np.abs(pitches) >= 128).any()
    return Fields(times, pitches, time_unit="s", pitch_unit="hz" if in_hz else "midi")
