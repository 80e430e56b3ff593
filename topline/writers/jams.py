"""JAMS, the JSON format for music annotations."""

import json
from pathlib import Path
from typing import Any

from topline import __version__
from topline.files.atomic import atomic_path
from topline.melody import Melody
from topline.notation.rhythm import Rhythm

JAMS_VERSION = "0.3.4"


def write_jams(
    melody: Melody, path: str | Path, *, title: str = "", rhythm: Rhythm | None = None
) -> None:
    """Write the contour as `pitch_contour` and the notes as `note_midi`.

    Args:
        melody: Gives the contour and, by `notes()`, the notes.
        path: The JAMS file to write.
        title: The recording's name, for the file's metadata.
        rhythm: Adds its beats as `beat`, valued by their positions in the bar, and each key
            as `key_mode`.

    >>> write_jams(Melody.silent(1), "song.jams")
    >>> [each["namespace"] for each in json.loads(Path("song.jams").read_text())["annotations"]]
    ['pitch_contour', 'note_midi']
    """
    notes = melody.notes()
    ends_s = [*melody.times[-1:], *(note.offset for note in notes)]
    duration_s = float(max([0, *ends_s, *(rhythm.beats_s[-1:] if rhythm else ())]))
    pitches = zip(melody.frequencies.round(3).tolist(), melody.voiced.tolist(), strict=True)
    contour = {
        "time": melody.times.round(9).tolist(),
        "duration": [0.0] * len(melody.times),
        "value": [{"index": 0, "frequency": hz, "voiced": voiced} for hz, voiced in pitches],
        "confidence": melody.confidence.round(3).tolist(),
    }
    note_rows = [
        _row(note.onset, note.offset - note.onset, int(note.midi), round(float(note.confidence), 3))
        for note in notes
    ]
    annotations = {"pitch_contour": contour, "note_midi": note_rows}
    if rhythm:
        beats = zip(rhythm.beats_s, rhythm.places.tolist(), strict=True)
        annotations["beat"] = [_row(time_s, 0, place) for time_s, place in beats]
        annotations["key_mode"] = _key_rows(rhythm, duration_s)
    document = {
        "file_metadata": {"title": title, "duration": duration_s, "jams_version": JAMS_VERSION},
        "annotations": [_annotation(name, data, duration_s) for name, data in annotations.items()],
        "sandbox": {},
    }
    with atomic_path(path) as partial:
        partial.write_text(json.dumps(document) + "\n", encoding="ascii")


def _row(time_s: float, duration_s: float, value: Any, confidence: Any = None) -> dict[str, Any]:
    times = {"time": round(float(time_s), 6), "duration": round(float(duration_s), 6)}
    return {**times, "value": value, "confidence": confidence}


def _key_rows(rhythm: Rhythm, duration_s: float) -> list[dict[str, Any]]:
    if not rhythm.keys:
        return [_row(0, duration_s, "N")]
    ends_s = [*(section.start_s for section in rhythm.keys[1:]), duration_s]
    return [
        _row(start_s, max(end_s - start_s, 0), f"{key.tonic_name}:{key.mode}")
        for (start_s, key), end_s in zip(rhythm.keys, ends_s, strict=True)
    ]


def _annotation(namespace: str, data: Any, duration_s: float) -> dict[str, Any]:
    return {
        "namespace": namespace,
        "time": 0.0,
        "duration": duration_s,
        "annotation_metadata": {
            "data_source": "program",
            "annotation_tools": f"Topline {__version__}",
        },
        "sandbox": {},
        "data": data,
    }
