"""Topline finds the melody in polyphonic music. docs/api.md lists what is public."""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

from topline import old_names
from topline.errors import ToplineError, ToplineWarning, UsageError

if TYPE_CHECKING:
    from topline.api import extract
    from topline.melody import Melody, Note
    from topline.notes.live import NoteEvent
    from topline.regions import Region
    from topline.stream import Stream

__version__ = "0.2.0"
__all__ = [
    "Melody",
    "Note",
    "NoteEvent",
    "Region",
    "Stream",
    "ToplineError",
    "ToplineWarning",
    "UsageError",
    "extract",
]

sys.meta_path.append(old_names.Finder())
# In a checkout, conf, data_prep and models are links, which Git for Windows writes as text files.
if os.path.isfile(os.path.join(__path__[0], "models")):  # noqa: PTH113, PTH118
    __path__.append(os.path.dirname(__path__[0]))  # noqa: PTH120

# Loaded on first use, so that the command line can limit threads before numpy starts them.
_HOMES = {
    "extract": "api",
    "Melody": "melody",
    "Note": "melody",
    "NoteEvent": "notes.live",
    "Region": "regions",
    "Stream": "stream",
}


if not TYPE_CHECKING:  # or a type checker would accept any name, as Any

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'topline' has no attribute {name!r}")
        return getattr(importlib.import_module(f"topline.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
