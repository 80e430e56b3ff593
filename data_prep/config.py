"""A data config, checked and turned into objects."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from topline.data_prep.sources.base import Source
from topline.data_prep.sources.wideband import WidebandSource
from topline.data_prep.splits import SplitSettings
from topline.errors import UsageError
from topline.settings import Range, Switch, Whole, check_setting, parse_settings, resolve_target


@dataclass(frozen=True)
class Resampling:
    """Pitch-shift augmentation of the training clips, by resampling.

    Attributes:
        max_semitones: Add a copy of each clip at every shift from ±1 to ± this.
        shifts_per_clip: Use only so many of those shifts for each clip; None for all.
    """

    max_semitones: Annotated[int, Range(ge=0, le=12)] = 0
    shifts_per_clip: Whole | None = None


@dataclass(frozen=True)
class DataConfig:
    """The keys of a file in `conf/data` that preparation reads."""

    sources: Sequence[Source]
    seed: int = 0
    splits: SplitSettings = field(default_factory=SplitSettings)
    resampling: Resampling = field(default_factory=Resampling)
    cache_dir: str | Path | None = None

    @classmethod
    def from_dict(cls, config: Mapping[str, Any]) -> "DataConfig":
        """Build from a resolved config. Its other keys are blocks that `sources` refers to."""
        if not config.get("sources"):
            raise UsageError("the data config has no sources; choose one, such as data=composed")
        known = {f.name: config[f.name] for f in dataclasses.fields(cls) if f.name in config}
        wideband = check_setting("data.wideband", config.get("wideband", False), Switch)
        sources = [_build_source(block, wideband=wideband) for block in config["sources"]]
        return parse_settings(cls, known | {"sources": sources}, name="data")


def _build_source(block: Mapping[str, Any], *, wideband: bool) -> Source:
    settings = dict(block)
    target = settings.pop("_target_", None)
    source_class = resolve_target(target)
    if not (isinstance(source_class, type) and issubclass(source_class, Source)):
        raise UsageError(f"{target}: not a source; subclass {Source.__module__}.Source")
    if wideband and issubclass(source_class, WidebandSource):
        settings["wideband"] = True
    return parse_settings(source_class, settings, name=f"data.{source_class.kind}")
