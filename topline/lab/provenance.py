"""What a model file records about its making. It names no time, run or folder of this machine,
so the same config, data and seed give the same bytes anywhere."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from topline import __version__
from topline.data_prep.corpus import Corpus


def provenance(config: Mapping[str, Any], corpus: Corpus) -> dict[str, Any]:
    """The config, seed, data fingerprint and the digests of the training recordings."""
    training = corpus.split("train")
    return {
        "topline_version": __version__,
        "config": _portable({key: config[key] for key in ("data", "model")}),
        "seed": config["seed"],
        "data_fingerprint": corpus.fingerprint,
        "training_songs": len({clip.song for clip in training}),
        "training_sha256": sorted({clip.source_sha256 for clip in training} - {""}),
    }


def training_key(config: Mapping[str, Any], corpus: Corpus) -> str:
    """A name that is the same for the same corpus, trainer settings and seed."""
    recipe = json.dumps(
        [corpus.fingerprint, config["model"]["train"], config["seed"]], sort_keys=True
    )
    return f"{config['model']['name']}-{hashlib.sha256(recipe.encode()).hexdigest()[:16]}"


def _portable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _portable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_portable(item) for item in value]
    if isinstance(value, str) and value:
        root = os.environ.get("TOPLINE_DATA")
        if root and Path(value).is_relative_to(root):
            return f"$TOPLINE_DATA/{Path(value).relative_to(root).as_posix()}"
        if Path(value).is_absolute():
            return Path(value).name
    return value
