"""The provenance that a model file records.

It names no time, run or folder, so the same config, data and seed give the same bytes.
"""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from topline import __version__
from topline.data_prep.corpus import Corpus
from topline.errors import ToplineError, ToplineWarning
from topline.files.digests import file_sha256
from topline.files.model_file import ModelFile
from topline.lab.named_files import named_files
from topline.lab.training import finds_melody, trainer_settings
from topline.settings import resolve_target
from topline.systems import is_system, system_settings, system_target

_NOT_SETTINGS = ("name", "_target_", "train", "model_file", "finds")


def stamp(model: ModelFile, config: Mapping[str, Any], provenance: Mapping[str, Any]) -> ModelFile:
    """Return `model` with `provenance`, and any extraction settings that the config changed.

    Recordings that the trainer itself lists under `training_sha256` stay listed.
    """
    block, changed = config["model"], {}
    if finds_melody(block) and is_system(model.system):
        if _builds(block, model.system):
            changed = changed_settings(block, model.system)
        else:
            message = (
                f"the trainer labelled its model {model.system}, so that system will run the file, "
                f"not {block['name']}; have it return ModelFile({block['name']!r}, ...)"
            )
            warnings.warn(message, ToplineWarning, stacklevel=2)
    heard = {*model.provenance.get("training_sha256", ()), *provenance["training_sha256"]}
    return replace(
        model,
        settings={**model.settings, "extraction": changed} if changed else model.settings,
        provenance={**model.provenance, **provenance, "training_sha256": sorted(heard)},
    )


def changed_settings(model: Mapping[str, Any], system: str) -> dict[str, Any]:
    """Return the extraction settings of a `model` block that differ from those of `system`."""
    defaults = system_settings(system) if is_system(system) else {}
    return {
        key: value
        for key, value in model.items()
        if key not in _NOT_SETTINGS and (key not in defaults or value != defaults[key])
    }


def provenance_of(config: Mapping[str, Any], corpus: Corpus) -> dict[str, Any]:
    """Return what a model trained by `config` on `corpus` records.

    Any model file that `model.train` names, such as `start_from` or `teacher`, is a parent. The
    new model inherits its list of training recordings.
    """
    settings, training = trainer_settings(config), corpus.split("train")
    heard, parents = {clip.source_sha256 for clip in training} - {""}, {}
    for name, path in named_files(settings):
        with suppress(ToplineError):  # not a model file
            heard.update(ModelFile.load(path).provenance.get("training_sha256", ()))
            parents[name] = file_sha256(path)
    model = {**config["model"], "train": settings}
    return {
        "topline_version": __version__,
        "config": _portable({"data": config["data"], "model": model}),
        "seed": config["seed"],
        "data_fingerprint": corpus.fingerprint,
        "training_songs": len({clip.song for clip in training}),
        "training_sha256": sorted(heard),
    } | ({"parents_sha256": parents} if parents else {})


def _builds(block: Mapping[str, Any], system: str) -> bool:
    return resolve_target(block["_target_"]) is resolve_target(system_target(system))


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
