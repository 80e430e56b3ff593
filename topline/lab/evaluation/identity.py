"""The cache key of a system's estimates: its settings, weights, code and library versions."""

import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import joblib

from topline.files.digests import file_sha256
from topline.lab.evaluation.entrants import Entrant, build_system
from topline.lab.source_code import files_sha256, source_sha256
from topline.systems import system_target

# Folders left out of the code digest. `data_prep` and `models` come back through `_PACKAGES`.
_NOT_EXTRACTION = {"cli", "editor", "lab", "metrics", "writers", "conf", "data_prep", "models"}
_PACKAGES = ("topline.data_prep", "topline.models")
_LIBRARIES = (
    *("av", "soundfile", "soxr", "numpy", "scipy", "numba"),
    *("onnxruntime", "librosa", "essentia", "swift-f0", "scikit-learn", "torch"),
)


def system_identity(entrant: Entrant) -> dict[str, Any] | None:
    """What to cache the entrant's estimates under; None if they cannot safely be cached.

    A system that is not built in is identified by its source code and a hash of the pickled object,
    which covers any weights that it has loaded. Its `cache_key`, if any, is hashed instead.
    """
    identity = {"code_sha256": _topline_sha256(), "libraries": _library_versions()}
    settings = _by_content(entrant.all_settings())
    if entrant.is_built_in:
        return {"system": entrant.source, "settings": settings, **identity}
    system = build_system(entrant)
    kind, state = type(system), getattr(system, "cache_key", system)
    # A `_target_` may be a function in another module than the class that it builds.
    target = system_target(entrant.source) if entrant.is_named else entrant.source
    names = [kind.__module__, *([target] if isinstance(target, str) else [])]
    sources = [source_sha256(name) for name in names]
    if state is None or not all(sources):
        return None
    try:
        state_digest = joblib.hash(state, "sha1")
    except Exception:  # pickling fails in many ways, such as on an open session or a lambda
        return None
    return {
        "system": f"{kind.__module__}.{kind.__qualname__}",
        "settings": settings,
        "state": state_digest,
        "source_sha256": sources,
        **identity,
    }


def _by_content(value: Any, key: str = "") -> Any:
    """Settings, with the digest of each file that they name. A `model_file`'s path is dropped."""
    if isinstance(value, Mapping):
        return {name: _by_content(each, name) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_by_content(each) for each in value]
    # Unlike Path's, this test does not raise on a string that is too long to be a path.
    if isinstance(value, str | Path) and os.path.isfile(path := os.path.expanduser(value)):  # noqa: PTH111, PTH113
        return {"sha256": file_sha256(path)} | ({} if key == "model_file" else {"path": str(value)})
    return value


@cache
def _topline_sha256() -> str:
    return files_sha256(_topline_files())


def _topline_files() -> list[Path]:
    """The source files that can affect an estimate, and the shipped weights."""
    home = Path(str(resources.files("topline")))
    parts = [part for part in home.iterdir() if part.name not in _NOT_EXTRACTION]
    parts += [Path(str(resources.files(package))) for package in _PACKAGES]
    files = (file for part in sorted(parts, key=lambda p: p.name) for file in _tree(part))
    here = [Path(__file__).with_name(name) for name in ("degradations.py", "extraction.py")]
    return [*(file for file in files if file.suffix in (".py", ".topline")), *here]


def _tree(path: Path) -> list[Path]:
    return sorted(path.rglob("*")) if path.is_dir() else [path]


@cache
def _library_versions() -> dict[str, str]:
    versions = {}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
