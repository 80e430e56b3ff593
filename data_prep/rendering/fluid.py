"""libfluidsynth: pyfluidsynth, and the few calls that it does not wrap."""

import contextlib
import io
from ctypes import c_float, c_int, c_void_p
from functools import cache
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

from topline.errors import ToplineError, missing_package

_LOG_LEVELS = range(5)


@cache
def load_fluidsynth() -> SimpleNamespace:
    """Load the library, silenced, or say how to install it."""
    spec = find_spec("fluidsynth")
    if spec is None:
        raise missing_package(ModuleNotFoundError(name="pyfluidsynth"))
    if spec.submodule_search_locations is not None:  # pyfluidsynth is a single file
        raise _impostor(spec.submodule_search_locations[0])
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # It prints on import when CI is set.
            import fluidsynth
    except (ImportError, OSError) as error:
        raise ToplineError(
            "libfluidsynth is not installed; run: sudo apt-get install libfluidsynth3 "
            "(macOS: brew install fluid-synth)"
        ) from error
    if not hasattr(fluidsynth, "cfunc"):
        raise _impostor(spec.origin)

    def bind(name: str, *types: Any) -> Any:
        arguments = ((f"argument_{index}", kind, 1) for index, kind in enumerate(types))
        return fluidsynth.cfunc(name, c_int, *arguments)

    for level in _LOG_LEVELS:
        bind("fluid_set_log_function", c_int, c_void_p, c_void_p)(level, None, None)
    buffer = (c_void_p, c_int, c_int)  # address, offset, stride
    return SimpleNamespace(
        Synth=fluidsynth.Synth,
        get_sfont=fluidsynth.fluid_synth_get_sfont_by_id,
        add_sfont=bind("fluid_synth_add_sfont", c_void_p, c_void_p),
        remove_sfont=bind("fluid_synth_remove_sfont", c_void_p, c_void_p),
        set_gen=bind("fluid_synth_set_gen", c_void_p, c_int, c_int, c_float),
        write_float=bind("fluid_synth_write_float", c_void_p, c_int, *buffer, *buffer),
    )


def _impostor(path: str | None) -> ToplineError:
    return ToplineError(
        f"{path}: another package called fluidsynth hides pyfluidsynth; remove it, as with: "
        "pip uninstall fluidsynth && pip install --force-reinstall --no-deps pyfluidsynth"
    )
