"""JAMS, the JSON format for music annotations."""

import json
from pathlib import Path
from typing import Any

from topline import __version__
from topline.files.atomic import atomic_path
from topline.melody import Melody

JAMS_VERSION = "0.3.4"


def write_jams(melody: Melody, path: str | Path, *, title: str = "") -> None:
    """Write the contour as `pitch_contour` and the notes as `note_midi`."""
    notes = melody.notes()
    duration_s = max([float(melody.times.max(initial=0)), *(note.offset for note in notes)])
    pitches = zip(melody.frequencies.round(3).tolist(), melody.voiced.tolist(), strict=True)
    contour = {
        "time": melody.times.round(9).tolist(),
        "duration": [0.0] * len(melody.times),
        "value": [{"index": 0, "frequency": hz, "voiced": voiced} for hz, voiced in pitches],
        "confidence": melody.confidence.round(3).tolist(),
    }
    note_rows = [
        {
            "time": round(float(note.onset), 6),
            "duration": round(float(note.offset - note.onset), 6),
            "value": int(note.midi),
            "confidence": round(float(note.confidence), 3),
        }
        for note in notes
    ]
    document = {
        "file_metadata": {"title": title, "duration": duration_s, "jams_version": JAMS_VERSION},
        "annotations": [
            _annotation("pitch_contour", contour, duration_s),
            _annotation("note_midi", note_rows, duration_s),
        ],
        "sandbox": {},
    }
    with atomic_path(path) as partial:
        partial.write_text(json.dumps(document) + "\n", encoding="ascii")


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
