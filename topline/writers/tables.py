"""The text formats: ASCII, with a point for decimals and a line feed after each row."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from topline.files.atomic import atomic_path
from topline.melody import Melody

_ROWS_AT_ONCE = 10_000


def write_csv(melody: Melody, path: str | Path) -> None:
    """Write `time,frequency,confidence,voiced`. An unvoiced frame keeps its pitch guess.

    >>> write_csv(Melody.from_signed(np.array([0, 0.01]), np.array([440, -220])), "song.f0.csv")
    >>> print(Path("song.f0.csv").read_text(), end="")
    time,frequency,confidence,voiced
    0.000,440.000,1.000,1
    0.010,220.000,0.000,0
    """
    row = f"{_time_format(melody.times)},%.3f,%.3f,%d\n"
    rows = _rows(row, melody.times, melody.frequencies, melody.confidence, melody.voiced)
    _write(path, "time,frequency,confidence,voiced\n", rows)


def write_mirex(melody: Melody, path: str | Path) -> None:
    """Write seconds, a tab and Hz: negative for an unvoiced frame's guess, 0 for none.

    >>> write_mirex(Melody.from_signed(np.array([0, 0.01]), np.array([440, -220])), "song.f0.txt")
    >>> Path("song.f0.txt").read_text().split()
    ['0.000', '440.000', '0.010', '-220.000']
    """
    row = f"{_time_format(melody.times)}\t%.3f\n"
    _write(path, "", _rows(row, melody.times, melody.signed_frequencies))


def write_notes(melody: Melody, path: str | Path) -> None:
    """Write `onset,offset,midi,frequency,confidence`, one row a note, in seconds and Hz.

    >>> write_notes(Melody.from_signed(np.arange(50) / 100, np.full(50, 440)), "song.notes.csv")
    >>> Path("song.notes.csv").read_text().split()[1]
    '0.0000,0.5000,69,440.000,1.000'
    """
    rows = (
        f"{note.onset:.4f},{note.offset:.4f},{note.midi},{note.frequency:.3f},{note.confidence:.3f}\n"
        for note in melody.notes()
    )
    _write(path, "onset,offset,midi,frequency,confidence\n", rows)


def _time_format(times: np.ndarray) -> str:
    """Three decimals if they are exact; else nine, so that mir_eval sees a uniform grid."""
    return "%.3f" if np.allclose(times, times.round(3), rtol=0, atol=1e-9) else "%.9f"


def _rows(row: str, *columns: np.ndarray) -> Iterator[str]:
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        block = np.column_stack([column[start : start + _ROWS_AT_ONCE] for column in columns])
        yield row * len(block) % tuple(block.ravel().tolist())


def _write(path: str | Path, header: str, rows: Iterable[str]) -> None:
    with atomic_path(path) as partial, partial.open("w", encoding="ascii", newline="") as file:
        file.write(header)
        file.writelines(rows)
