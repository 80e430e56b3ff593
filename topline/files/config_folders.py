"""Find configs from outside Topline: in the user's folders, and in installed packages.

Each such folder is laid out like `conf/`, with `model/NAME.yaml`, `experiment/NAME.yaml` and so on.
"""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import resources
from pathlib import Path
from typing import NamedTuple

from topline.errors import ToplineWarning, UsageError

PATH_VARIABLE = "TOPLINE_CONFIG_PATH"
ENTRY_POINT_GROUP = "topline.systems"


class Installed(NamedTuple):
    """What packages register: config folders, and the `_target_` of each bare class by name."""

    folders: list[Path]
    classes: dict[str, str]


def own_config_folders() -> list[Path]:
    """Return the user's folders, and then those of installed packages.

    Modules in the user's folders or in the working folder become importable, last on `sys.path`.
    """
    names = filter(None, os.environ.get(PATH_VARIABLE, "").split(os.pathsep))
    folders = [_checked(name) for name in names]
    importable = map(str, [Path.cwd(), *folders] if folders else [])
    sys.path.extend([folder for folder in importable if folder not in sys.path])
    return folders + installed().folders


@contextmanager
def using_config_folders(folders: Iterable[str | Path]) -> Iterator[None]:
    """Put `folders` first among the user's, for this process and the workers that it starts."""
    before = os.environ.get(PATH_VARIABLE, "")
    if added := [str(_checked(folder)) for folder in folders]:
        os.environ[PATH_VARIABLE] = os.pathsep.join(filter(None, [*added, before]))
        own_config_folders()
    for folder in added:
        _warn_of_hidden_files(Path(folder))
    try:
        yield
    finally:
        os.environ[PATH_VARIABLE] = before
        if not before:
            del os.environ[PATH_VARIABLE]


@cache
def installed() -> Installed:
    """Read the entry points. That takes tens of milliseconds, so built-in systems skip it."""
    from importlib import metadata

    found = Installed([], {})
    for point in sorted(metadata.entry_points(group=ENTRY_POINT_GROUP), key=lambda p: p.name):
        try:
            if point.attr:
                found.classes.setdefault(point.name, f"{point.module}.{point.attr}")
            elif (folder := Path(str(resources.files(point.module) / "model"))).is_dir():
                found.folders.append(folder.parent)
            else:
                raise FileNotFoundError(f"{point.module} has no folder called model")
        except Exception as error:  # one broken package must not stop work with the others
            message = f"the plug-in {point.name} is left out ({error}); install it again"
            warnings.warn(message, ToplineWarning, stacklevel=1)
    return found


def _warn_of_hidden_files(folder: Path) -> None:
    for file in sorted(folder.glob("*/*.yaml")):
        built_in = resources.files("topline.conf") / file.parent.name / file.name
        if built_in.is_file() and built_in.read_bytes() != file.read_bytes():
            message = f"{file} is not read, since Topline has a config of that name; rename it"
            warnings.warn(message, ToplineWarning, stacklevel=1)


def _checked(name: str | Path) -> Path:
    folder = Path(name).expanduser().resolve()
    if not folder.is_dir():
        raise UsageError(f"{name}: no such folder; check --config-dir and {PATH_VARIABLE}")
    return folder
