"""Find a soundfont by its name or path."""

import importlib.util
import os
from pathlib import Path

from topline.errors import ToplineError

DEFAULT_SOUNDFONT = "TimGM6mb"

_SYSTEM_FOLDERS = (
    "/usr/share/sounds/sf2",
    "/usr/share/sounds/sf3",
    "/usr/share/soundfonts",
    "/usr/local/share/soundfonts",
    "/opt/homebrew/share/soundfonts",
    "~/.local/share/soundfonts",
    "~/Library/Audio/Sounds/Banks",
)


def installed_soundfonts() -> dict[str, Path]:
    """Soundfonts by name: those in `TOPLINE_SOUNDFONTS`, pretty_midi's own and the system's."""
    own = os.environ.get("TOPLINE_SOUNDFONTS", "").split(os.pathsep)
    pretty_midi = importlib.util.find_spec("pretty_midi")
    bundled = (pretty_midi.submodule_search_locations or []) if pretty_midi else []
    found: dict[str, Path] = {}
    for folder in filter(None, (*own, *bundled, *_SYSTEM_FOLDERS)):
        for path in sorted(Path(folder).expanduser().glob("*.[sS][fF][23]")):
            if path.is_file():
                found.setdefault(path.stem, path)
    return found


def find_soundfont(soundfont: str | Path | None = None) -> Path:
    """Resolve a path, or a name or the start of one (`fluidr3`), or None for the default."""
    wanted = str(soundfont or DEFAULT_SOUNDFONT)
    if (path := Path(wanted).expanduser()).is_file():
        return path
    installed = installed_soundfonts()
    for name in sorted(installed, key=len):
        if installed[name].name.lower().startswith(wanted.lower()):
            return installed[name]
    raise ToplineError(
        f"{wanted}: no such soundfont; give the path of an .sf2 or .sf3 file, install it (Debian: "
        f"fluid-soundfont-gm, musescore-general-soundfont-small) or choose from "
        f"{', '.join(installed)}"
    )
