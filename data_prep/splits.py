"""Assign songs to the train, validation and test splits."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from topline.data_prep.corpus import Split
from topline.data_prep.hashing import stable_fraction


class Member(NamedTuple):
    """What splitting needs to know of a clip. Empty names link nothing."""

    song: str
    singer: str = ""
    sha256: str = ""
    source: int = 0
    fixed: Split | None = None


def assign_splits(
    members: Sequence[Member], *, validation: float, test: float, seed: int
) -> list[Split]:
    """Give each member a split, the same for all that a song, a singer or a file links.

    A group's split follows from the hash of its name, so adding songs does not move the others.
    The exception is a source so small that chance left it without a split: see `_fill_empty`.
    """
    groups = _groups(members)
    draws = {group: stable_fraction("split", seed, group) for group in groups}
    splits: dict[str, Split] = {
        group: "test" if draw < test else "validation" if draw < test + validation else "train"
        for group, draw in draws.items()
    }
    fixed = {group: m.fixed for group, m in zip(groups, members, strict=True) if m.fixed}
    splits |= fixed

    by_source = defaultdict(set)
    for group, member in zip(groups, members, strict=True):
        if group not in fixed:
            by_source[member.source].add(group)
    shares: dict[Split, float] = {"train": 1.0, "test": test, "validation": validation}
    for own in by_source.values():
        wanted = [name for name, share in shares.items() if share > 0]
        _fill_empty(splits, sorted(own, key=draws.__getitem__), wanted[: len(own)])
    return [member.fixed or splits[group] for group, member in zip(groups, members, strict=True)]


def _fill_empty(splits: dict[str, Split], groups: list[str], wanted: list[Split]) -> None:
    """Give each wanted split that has none of `groups` one from a split that can spare it."""
    for name in wanted:
        held = [splits[group] for group in groups]
        if name not in held:
            donor = max(held, key=lambda split: (split not in wanted, held.count(split)))
            splits[groups[held.index(donor)]] = name


def _groups(members: Sequence[Member]) -> list[str]:
    """The name of each member's group, by union-find: its first singer, or else its first song."""
    parents: dict[str, str] = {}

    def root(name: str) -> str:
        while (parent := parents.setdefault(name, name)) != name:
            parents[name] = parents[parent]
            name = parent
        return name

    for member in members:
        names = [f"2 song {member.song.casefold()}"]
        names += [f"1 singer {member.singer.casefold()}"] if member.singer else []
        names += [f"3 file {member.sha256}"] if member.sha256 else []
        roots = {root(name) for name in names}
        parents.update(dict.fromkeys(roots, min(roots)))
    return [root(f"2 song {member.song.casefold()}") for member in members]
