"""The lines of a song: what each channel of each track plays, across changes of program."""

from dataclasses import dataclass, replace
from functools import cached_property

from topline.midi.melody_line import top_line
from topline.midi.song import Part, Song


@dataclass(frozen=True, eq=False)
class Line:
    """The parts that share a track and a channel, and differ only in their program."""

    parts: tuple[Part, ...]

    @cached_property
    def whole(self) -> Part:
        """All its notes in one part, on the program that plays most of them."""
        main = max(self.parts, key=lambda part: len(part.notes))
        return replace(main, notes=sorted(note for part in self.parts for note in part.notes))

    @cached_property
    def melody(self) -> Part:
        """Its monophonic skyline; see `top_line`."""
        return top_line(self.whole)

    def __str__(self) -> str:
        part = self.whole
        name = f' "{part.name}"' if part.name else ""
        return f"track {part.track}{name}, channel {part.channel}"


def pitched_lines(song: Song) -> list[Line]:
    """Every line but the drums, in the file's order."""
    grouped: dict[object, list[Part]] = {}
    for index, part in enumerate(song.parts):
        if part.notes and not part.is_drum:
            grouped.setdefault((part.track, part.channel) if part.track else index, []).append(part)
    return [Line(tuple(parts)) for parts in grouped.values()]
