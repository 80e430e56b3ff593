"""Assign songs to the train, validation and test splits."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from topline.data_prep.corpus import Split
from topline.errors import UsageError
from topline.files.digests import stable_fraction
from topline.settings import Range, Share, Whole, require


@dataclass(frozen=True)
class SplitSettings:
    """The shares of the songs, or of the singers, that are held out.

    Attributes:
        folds: Cross-validate with this many folds, and ignore `test`.
        fold: The fold, counted from 0, that is the test split.
    """

    validation: Share = 0.15
    test: Share = 0.15
    folds: Annotated[int, Range(ge=2)] | None = None
    fold: Whole = 0

    def __post_init__(self) -> None:
        room = 1 if self.folds else 1 - self.test
        require(self, "validation", self.validation < room, f"a share below {room:g}")
        last = (self.folds or 1) - 1
        require(self, "fold", self.fold <= last, f"0 to {last}, or set folds higher")


class Member(NamedTuple):
    """What splitting needs to know of a clip.

    Attributes:
        song, singer, sha256: Clips that share any of these form a group. Empty ones are ignored.
        source: The index of its source. Splits are stratified by source.
        fixed: A split that it must go to.
    """

    song: str
    singer: str = ""
    sha256: str = ""
    source: int = 0
    fixed: Split | None = None


def assign_splits(members: Sequence[Member], settings: SplitSettings, *, seed: int) -> list[Split]:
    """Give each member a split, keeping together those that share a song, a singer or a file.

    A group's split follows from the hash of its name, so adding songs does not move the others.
    The exceptions are folds, and a source so small that one of its splits would be empty. A member
    with a `fixed` split always keeps it, and the rest of its group follows.

    >>> duet = [Member("first song", "Ann"), Member("second song", "Ann")]
    >>> assign_splits([*duet, Member("third song", "Bo")], SplitSettings(folds=2), seed=0)
    ['train', 'train', 'test']
    """
    groups = _groups(members)
    draws = {group: stable_fraction("split", seed, group) for group in groups}
    fixed = {group: m.fixed for group, m in zip(groups, members, strict=True) if m.fixed}
    by_source = defaultdict(set)
    for group, member in zip(groups, members, strict=True):
        if group not in fixed:
            by_source[member.source].add(group)
    free = [sorted(own, key=draws.__getitem__) for own in by_source.values()]
    splits = fixed | (
        _by_fold(free, settings) if settings.folds else _by_draw(free, draws, settings)
    )
    return [member.fixed or splits[group] for group, member in zip(groups, members, strict=True)]


def _by_draw(
    sources: list[list[str]], draws: dict[str, float], settings: SplitSettings
) -> dict[str, Split]:
    """Hold out the groups whose hashes, scaled from 0 to 1, are lowest."""
    test, validation = settings.test, settings.validation
    splits: dict[str, Split] = {
        group: "test" if draw < test else "validation" if draw < test + validation else "train"
        for groups in sources
        for group, draw in zip(groups, map(draws.__getitem__, groups), strict=True)
    }
    shares: dict[Split, float] = {"train": 1.0, "test": test, "validation": validation}
    wanted = [name for name, share in shares.items() if share > 0]
    for groups in sources:
        _fill_empty(splits, groups, wanted[: len(groups)])
    return splits


def _by_fold(sources: list[list[str]], settings: SplitSettings) -> dict[str, Split]:
    """Assign groups to folds round-robin, a source at a time, which stratifies by source."""
    groups = list(dict.fromkeys(group for own in sources for group in own))
    if len(groups) < (settings.folds or 0):
        raise UsageError(
            f"data.splits.folds is {settings.folds}, but only {len(groups)} songs or singers have "
            "no fixed split; give fewer folds, or other data"
        )
    splits: dict[str, Split] = dict.fromkeys(groups[settings.fold :: settings.folds], "test")
    rest = [group for group in groups if group not in splits]
    count = min(math.ceil(settings.validation * len(rest) - 1e-9), len(rest) - 1)
    held = {rest[int((index + 0.5) * len(rest) / count)] for index in range(count)}
    return splits | {group: "validation" if group in held else "train" for group in rest}


def _fill_empty(splits: dict[str, Split], groups: list[str], wanted: list[Split]) -> None:
    """Move one of `groups` into each wanted split that has none, from the largest split."""
    for name in wanted:
        held = [splits[group] for group in groups]
        if name not in held:
            donor = max(held, key=lambda split: (split not in wanted, held.count(split)))
            splits[groups[held.index(donor)]] = name


def _groups(members: Sequence[Member]) -> list[str]:
    """The name of each member's group: its first singer, or else its first song."""
    songs = [f"2 song {member.song.casefold()}" for member in members]
    linked = DisjointSet(songs)
    for song, member in zip(songs, members, strict=True):
        for kind, name in (("1 singer", member.singer.casefold()), ("3 file", member.sha256)):
            if name:
                linked.add(f"{kind} {name}")
                linked.merge(song, f"{kind} {name}")
    first = {linked[name]: name for name in map(min, linked.subsets())}
    return [first[linked[song]] for song in songs]
