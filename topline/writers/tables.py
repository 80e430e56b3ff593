"""The text formats: ASCII, with a point for decimals and a line feed after each row."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from topline.files.atomic import atomic_path
from topline.melody import Melody
from topline.notation.rhythm import Rhythm

CSV_HEADER = "time,frequency,confidence,voiced\n"
_ROWS_AT_ONCE = 10_000


def write_csv(melody: Melody, path: str | Path) -> None:
    """Write `time,frequency,confidence,voiced`. An unvoiced frame keeps its pitch guess.

    Args:
        melody: One row is written for each frame, in seconds and Hz.
        path: The CSV file to write.

    >>> write_csv(Melody.from_signed(np.array([0, 0.01]), np.array([440, -220])), "song.f0.csv")
    >>> print(Path("song.f0.csv").read_text(), end="")
    time,frequency,confidence,voiced
    0.000,440.000,1.000,1
    0.010,220.000,0.000,0
    """
    _write(path, CSV_HEADER, csv_rows(melody))


def csv_rows(melody: Melody) -> Iterator[str]:
    """The rows of `write_csv` without their header, many at a time."""
    times = (melody.times, _time_decimals(melody.times))
    return _rows(",", [times, (melody.frequencies, 3), (melody.confidence, 3), (melody.voiced, 0)])


def write_mirex(melody: Melody, path: str | Path) -> None:
    """Write seconds, a tab and Hz: negative for an unvoiced frame's guess, 0 for none.

    Args:
        melody: One row is written for each frame, with no header.
        path: The text file to write.

    >>> write_mirex(Melody.from_signed(np.array([0, 0.01]), np.array([440, -220])), "song.f0.txt")
    >>> Path("song.f0.txt").read_text().split()
    ['0.000', '440.000', '0.010', '-220.000']
    """
    times = (melody.times, _time_decimals(melody.times))
    _write(path, "", _rows("\t", [times, (melody.signed_frequencies, 3)]))


def write_notes(melody: Melody, path: str | Path) -> None:
    """Write `onset,offset,midi,frequency,confidence`, one row a note, in seconds and Hz.

    Args:
        melody: Its `notes()` are written.
        path: The CSV file to write.

    >>> write_notes(Melody.from_signed(np.arange(50) / 100, np.full(50, 440)), "song.notes.csv")
    >>> Path("song.notes.csv").read_text().split()[1]
    '0.0000,0.5000,69,440.000,1.000'
    """
    decimals = {"onset": 4, "offset": 4, "midi": 0, "frequency": 3, "confidence": 3}
    notes = melody.notes()
    columns = [
        (np.array([getattr(note, name) for note in notes]), count)
        for name, count in decimals.items()
    ]
    _write(path, ",".join(decimals) + "\n", _rows(",", columns))


def write_beats(rhythm: Rhythm, path: str | Path) -> None:
    """Write each beat's time in seconds, a tab and its position in the bar.

    Args:
        rhythm: Without a steady beat, the file is empty.
        path: The text file to write.

    >>> from topline.notation.rhythm import Metre
    >>> write_beats(Rhythm(np.array([0.5, 1]), np.array([4, 1]), Metre(), None), "song.beats.txt")
    >>> Path("song.beats.txt").read_text().split()
    ['0.500', '4', '1.000', '1']
    """
    _write(path, "", _rows("\t", [(rhythm.beats_s, 3), (rhythm.places, 0)]))


def _time_decimals(times: np.ndarray) -> int:
    """Three if they are exact; else nine, so that mir_eval sees a uniform grid."""
    return 3 if np.abs(times - times.round(3)).max(initial=0) <= 1e-9 else 9


def _write(path: str | Path, header: str, rows: Iterable[str]) -> None:
    with atomic_path(path) as partial, partial.open("w", encoding="ascii", newline="") as file:
        file.write(header)
        file.writelines(rows)


def _rows(separator: str, columns: Sequence[tuple[np.ndarray, int]]) -> Iterator[str]:
    """The text of columns of numbers, each with its count of decimals."""
    endings = separator * (len(columns) - 1) + "\n"
    for start in range(0, len(columns[0][0]), _ROWS_AT_ONCE):
        cells = [
            _characters(values[start : start + _ROWS_AT_ONCE], decimals, ending)
            for (values, decimals), ending in zip(columns, endings, strict=True)
        ]
        yield np.vstack(cells).T.tobytes().replace(b"\0", b"").decode()


def _characters(values: np.ndarray, decimals: int, ending: str) -> np.ndarray:
    """Numbers as ASCII, shape (characters, numbers), padded with zero bytes.

    Working a digit at a time on all of them is several times as fast as Python's formatting.
    """
    scaled = np.abs(values * 10.0**decimals).round()
    if not scaled.max() < 2**53:  # or NaN
        cells = np.array([f"{value:.{decimals}f}{ending}" for value in values], dtype=bytes)
        return cells.view(np.uint8).reshape(len(values), -1).T
    left = scaled.astype(np.min_scalar_type(int(scaled.max())))
    rows = [np.full(len(values), ord(ending))]
    for place in range(max(len(str(left.max())), decimals + 1)):
        if place == decimals > 0:
            rows.append(np.full(len(values), ord(".")))
        higher = left // 10
        rows.append((left - 10 * higher + ord("0")) * ((left > 0) | (place <= decimals)))
        left = higher
    return np.array([(values < 0) * ord("-"), *rows[::-1]], dtype=np.uint8)
