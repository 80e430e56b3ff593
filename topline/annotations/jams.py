"""Read the melody in a JAMS file. JAMS is plain JSON, so its library is not needed."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from topline.annotations.fields import Fields
from topline.errors import ToplineError, ToplineWarning
from topline.files.text import read_text

# By priority: a contour holds more detail than its notes.
_NAMESPACES = ("pitch_contour", "pitch_hz", "pitch_midi", "note_hz", "note_midi")


def read_jams(path: Path) -> Fields:
    """Read the first annotation in the best of the pitch and note namespaces."""
    text = read_text(path)
    try:
        annotations = json.loads(text)["annotations"]
        for namespace in _NAMESPACES:
            found = [each for each in annotations if each["namespace"] == namespace]
            if len(found) > 1:
                message = f"{path}: {len(found)} {namespace} annotations; only the first is read"
                warnings.warn(message, ToplineWarning, stacklevel=1)
            if found:
                fields = _fields(found[0]["data"], namespace)
                if len(fields.pitches) and np.isnan(fields.pitches).all():
                    message = f"{path}: its {namespace} values are all null; read as no melody"
                    warnings.warn(message, ToplineWarning, stacklevel=1)
                return fields
    except (
        AttributeError,
        KeyError,
        OverflowError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise ToplineError(f"{path}: damaged, or not a JAMS file; export it again") from error
    raise ToplineError(f"{path}: holds no melody; give a file with one of {', '.join(_NAMESPACES)}")


def _fields(data: Any, namespace: str) -> Fields:
    # Dense namespaces are stored as one list a field, the others as one object a row.
    if isinstance(data, dict):
        data = [dict(zip(data, row, strict=True)) for row in zip(*data.values(), strict=True)]
    rows = [(row["time"], row["duration"], _signed(row["value"]), _confidence(row)) for row in data]
    times, durations, pitches, confidence = np.array(rows, dtype=float).reshape(-1, 4).T
    if not np.isfinite(times).all():
        raise ValueError("a row has no time")
    is_notes = namespace.startswith("note")
    return Fields(
        times,
        pitches,
        offsets=times + durations if is_notes else None,
        confidence=confidence,
        voiced=pitches > 0,
        time_unit="s",
        pitch_unit="midi" if namespace.endswith("midi") else "hz",
    )


def _signed(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return value["frequency"] if value.get("voiced", True) else -abs(value["frequency"] or 0)


def _confidence(row: dict[str, Any]) -> float | None:
    confidence = row.get("confidence")
    return confidence if isinstance(confidence, int | float) else None
