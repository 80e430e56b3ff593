"""Digests of source code, so that editing the code invalidates cached results."""

import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterable
from modulefinder import ModuleFinder
from pathlib import Path

from topline.files.digests import file_sha256

# By module name: its `__spec__`, which a reload replaces, and its digest when first seen.
_loaded: dict[str, tuple[object, str]] = {}


def source_sha256(dotted_name: str) -> str | None:
    """The SHA-256 of the source of an imported module, or of the module that holds a dotted name.

    It is None if the module has no file, or if its source has changed since the first call without
    a reload: results of the old code would otherwise be cached under the new code's digest.
    """
    while dotted_name and dotted_name not in sys.modules:
        dotted_name = dotted_name.rpartition(".")[0]
    file = getattr(sys.modules.get(dotted_name), "__file__", None)
    if not file or not Path(file).is_file():
        return None
    spec = sys.modules[dotted_name].__spec__
    digest = files_sha256(_source_files(dotted_name, Path(file)))
    if dotted_name not in _loaded or _loaded[dotted_name][0] is not spec:
        _loaded[dotted_name] = spec, digest
    return digest if digest == _loaded[dotted_name][1] else None


def _source_files(dotted_name: str, path: Path) -> list[Path]:
    """An installed module's whole package, or a local module with the local modules it imports."""
    top = dotted_name.partition(".")[0]
    if top == "topline":
        return [path]
    root = path.parents[dotted_name.count(".") + (path.stem == "__init__")]
    installed = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    if str(root) in installed:
        return [path, *sorted((root / top).rglob("*.py"))]
    finder = ModuleFinder([str(root)], excludes=["topline"])
    try:
        if top == "__main__":
            finder.run_script(str(path))  # static analysis: the script is not executed
        else:
            finder.import_hook(dotted_name)
    except (ImportError, SyntaxError, AttributeError):  # ModuleFinder fails on namespace packages
        return [path, *sorted((root / top).rglob("*.py")), *sorted(root.glob("*.py"))]
    found = (getattr(module, "__file__", None) for module in finder.modules.values())
    return sorted({path, *map(Path, filter(None, found))})


def files_sha256(files: Iterable[Path]) -> str:
    """One digest of the content of all `files`, in their order."""
    return hashlib.sha256("".join(map(file_sha256, files)).encode()).hexdigest()
