"""Import aliases for modules that have moved since an earlier release.

The policy: a name that a release made public, or that its configs or scripts spelled out, keeps
working for good and without a warning. It is listed here, is left out of the manual, and is not
used by Topline itself. `tests/released` holds each release's own programs and configs.
"""

from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module, and the one that now holds its names. None marks a package that only held others.
MOVED = {
    "topline.data_prep.resampling": "topline.data_prep.labelling.resampling",
    "topline.lab.evaluate": "topline.cli.evaluate",
    "topline.lab.train": "topline.cli.train",
    "topline.models.rules": None,
    "topline.models.rules.bello": "topline.models.bello.system",
    "topline.models.rules.paiva": None,
    "topline.models.rules.paiva.system": "topline.models.paiva.system",
    "topline.models.rules.prefest": "topline.models.prefest.system",
}


class Finder:
    """An import hook for `sys.meta_path`, which is asked only for a module that has no file."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=MOVED[name] is None)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Return None, so that Python creates the default module."""

    def exec_module(self, module: ModuleType) -> None:
        if new_name := MOVED[module.__name__]:
            names = vars(import_module(new_name)).items()
            vars(module).update({key: value for key, value in names if not key.startswith("_")})
