"""What a model file records about its making.

It names no time, run or folder, so the same config, data and seed give the same bytes.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from topline import __version__
from topline.data_prep.corpus import Corpus
from topline.files.digests import stable_digest
from topline.models.model_file import ModelFile
from topline.systems import system_names, system_settings

_WORKER_COUNTS = ("jobs", "workers")
_NOT_SETTINGS = ("name", "_target_", "train", "model_file", "finds")


def stamp(model: ModelFile, config: Mapping[str, Any], corpus: Corpus) -> ModelFile:
    """Add the provenance, and any extraction settings that the config changed."""
    changed = changed_settings(config["model"])
    return replace(
        model,
        settings={**model.settings, "extraction": changed} if changed else model.settings,
        provenance={**model.provenance, **_provenance(config, corpus)},
    )


def changed_settings(model: Mapping[str, Any]) -> dict[str, Any]:
    """Return the extraction settings of a `model` block that differ from the built-in system's."""
    if model["name"] not in system_names():
        return {}
    defaults = system_settings(model["name"])
    return {
        key: value
        for key, value in model.items()
        if key not in _NOT_SETTINGS and value != defaults.get(key)
    }


def _provenance(config: Mapping[str, Any], corpus: Corpus) -> dict[str, Any]:
    training = corpus.split("train")
    return {
        "topline_version": __version__,
        "config": _portable({"data": config["data"], "model": _without_jobs(config["model"])}),
        "seed": config["seed"],
        "data_fingerprint": corpus.fingerprint,
        "training_songs": len({clip.song for clip in training}),
        "training_sha256": sorted({clip.source_sha256 for clip in training} - {""}),
    }


def training_key(config: Mapping[str, Any], corpus: Corpus) -> str:
    """Return a name that is the same for the same corpus, trainer settings and seed."""
    settings = _without_jobs(config["model"])["train"]
    digest = stable_digest(corpus.fingerprint, settings, config["seed"])
    return f"{config['model']['name']}-{digest[:16]}"


def _without_jobs(model: Mapping[str, Any]) -> dict[str, Any]:
    """The number of workers changes how long a training takes, but not its result."""
    train = {key: value for key, value in model["train"].items() if key not in _WORKER_COUNTS}
    return {**model, "train": train}


def _portable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _portable(item) for key, item in value.items() if key != "cache_dir"}
    if isinstance(value, list):
        return [_portable(item) for item in value]
    if isinstance(value, str) and value:
        root = os.environ.get("TOPLINE_DATA")
        if root and Path(value).is_relative_to(root):
            return ("$TOPLINE_DATA" / Path(value).relative_to(root)).as_posix()
        if Path(value).is_absolute():
            return Path(value).name
    return value
