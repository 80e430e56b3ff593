"""User-facing errors and warnings. Each message is one line: file, cause and remedy."""

import importlib
from types import ModuleType

_PLATFORM_GAPS = {
    "essentia": "it has no build for Windows, or for Linux on Arm",
    "essentia.standard": "it has no build for Windows, or for Linux on Arm",
    "pyworld": "it may need a C++ compiler",
    "rtmidi": "on Python 3.13 it needs a C++ compiler",
    "torch": "it has no build for an Intel Mac",
}


class ToplineError(Exception):
    """An input could not be used. The command line exits with status 1.

    >>> import topline
    >>> topline.extract("gone.mp3")
    Traceback (most recent call last):
    topline.errors.ToplineError: gone.mp3: cannot read (No such file or directory); check the path
    """


class UsageError(ToplineError, ValueError):
    """An argument or a setting is wrong. The command line exits with status 2.

    >>> import topline
    >>> topline.extract("song.mp3", voicing_threshold=2)
    Traceback (most recent call last):
    topline.errors.UsageError: salience.voicing_threshold is 2; give a number from 0 to 1
    """


class ToplineWarning(UserWarning):
    """An input was used, but something about it deserves a look.

    To have each one raised as an error:

    >>> import warnings
    >>> warnings.simplefilter("error", ToplineWarning)
    """


def import_extra(module: str, *, extra: str) -> ModuleType:
    """Import an optional dependency, or say which of Topline's extras installs it.

    >>> import_extra("nonesuch", extra="dask")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    topline.errors.ToplineError: nonesuch is not installed; in Topline's folder, run: ...
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        gap = f" ({_PLATFORM_GAPS[module]})" if module in _PLATFORM_GAPS else ""
        raise ToplineError(
            f"{module} is not installed{gap}; in Topline's folder, run: pip install '.[{extra}]'"
        ) from error


def missing_package(error: ModuleNotFoundError) -> ToplineError:
    """Say how to get a package that Topline needs, and that `topline-extract` leaves out."""
    return ToplineError(
        f"{str(error.name).partition('.')[0]} is not installed; this needs the whole of Topline, "
        "so in Topline's folder, run: pip install ."
    )
