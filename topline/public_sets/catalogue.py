"""Each public data set's layout, terms, citation and source, read from `catalogue.yaml`."""

from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import Literal

import yaml

from topline.errors import UsageError
from topline.settings import Count, parse_settings, suggest


@dataclass(frozen=True, kw_only=True)
class Folder:
    """A folder that holds a data set, or a part of it.

    Attributes:
        path: Below the data root.
        holds: Recordings with references (`clips`), bare recordings, or MIDI files.
        count: How many of those it has when it is complete; None if that may vary.
        take: Glob patterns for the files of the source that belong here. A pattern matches the end
            of a path, and that end is kept. Without any, the folder is laid out by hand.
    """

    path: str
    holds: Literal["clips", "audio", "midi"] = "clips"
    count: Count | None = None
    take: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class PublicSet:
    """A data set. One that can be fetched has an `archive` URL, a `git` URL or a `mirdata` name.

    Attributes:
        citation: The paper to cite, if its makers ask for one.
        home: Where a person can read about it and get it.
    """

    name: str
    title: str
    makers: str
    terms: str
    home: str
    layout: str
    folders: list[Folder]
    citation: str = ""
    archive: str = ""
    git: str = ""
    mirdata: str = ""

    @property
    def source(self) -> str:
        """Where it is fetched from; empty if it must be laid out by hand."""
        return self.archive or self.git or (self.mirdata and f"mirdata:{self.mirdata}")

    def description(self) -> str:
        """Its makers, terms, citation, source and layout, one to a line."""
        facts = {
            "By": self.makers,
            "Terms": self.terms,
            "Cite": self.citation or "its makers",
            "Home": self.home,
            "Source": self.source or "by hand",
            "Folders": ", ".join(folder.path for folder in self.folders),
            "Layout": self.layout,
        }
        lines = (f"  {label + ':':<9}{fact}" for label, fact in facts.items())
        return "\n".join([f"{self.name}: {self.title}", *lines])


@cache
def public_sets() -> dict[str, PublicSet]:
    """All the sets, by name.

    >>> public_sets()["vocadito"].terms
    'CC BY 4.0'
    """
    text = (resources.files(__package__) / "catalogue.yaml").read_text(encoding="utf-8")
    return {
        name: parse_settings(PublicSet, {"name": name, **entry}, name=name)
        for name, entry in yaml.safe_load(text).items()
    }


def public_set(name: str) -> PublicSet:
    """The set of this name, in any case and with any hyphens: `MIR-1K` is `mir1k`."""
    sets, key = public_sets(), name.lower().replace("-", "")
    if key not in sets:
        raise UsageError(f"there is no data set {name}; {suggest(key, sets)}")
    return sets[key]
