"""What a scene holds, and how it is stored so that a trainer can mix it afresh."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from topline.audio import resample
from topline.data_prep.corpus import SAMPLE_RATE_HZ
from topline.data_prep.sources.base import Example
from topline.data_prep.studio.signals import HOP_SAMPLES, STUDIO_RATE_HZ, to_frame
from topline.data_prep.studio.take import Take
from topline.midi.song import SongNote

_PEAK = 0.9


class LineLabels(NamedTuple):
    """The labels of one line.

    Attributes:
        f0_hz: A label every 10 ms, shape (frames,): Hz, 0 for a rest, NaN for unknown.
        onsets_s: Its note onsets, shape (notes,); None if they are unknown.
    """

    f0_hz: np.ndarray
    onsets_s: np.ndarray | None

    @classmethod
    def of(cls, take: Take) -> "LineLabels":
        """A take's labels."""
        return cls(take.f0_hz, take.onsets_s)

    @classmethod
    def resting(cls, frames: int) -> "LineLabels":
        """A line that never sounds."""
        return cls(np.zeros(frames), np.zeros(0))

    @classmethod
    def unknown(cls, frames: int) -> "LineLabels":
        """A line of which nothing is known."""
        return cls(np.full(frames, np.nan), None)

    def only_where(self, known: np.ndarray) -> "LineLabels":
        """The same line, unknown wherever the mask `known`, shape (frames,), is false."""
        return self._replace(f0_hz=np.where(known, self.f0_hz, np.nan))


@dataclass(frozen=True, eq=False)
class Backing:
    """A rendered accompaniment.

    Attributes:
        audio: Mono at the studio's rate, shape (samples,).
        ceiling_midi: Its highest MIDI note, shape (frames,): 0 if none, infinite if unknown.
        may_lead: Whether it may have an unlabelled tune of its own.
    """

    audio: np.ndarray
    bass: LineLabels
    ceiling_midi: np.ndarray
    may_lead: bool = False

    @classmethod
    def unpitched(cls, audio: np.ndarray) -> "Backing":
        """A backing of silence, drums or noise, from audio of shape (samples,)."""
        frames = len(audio) // HOP_SAMPLES + 1
        return cls(audio, LineLabels.resting(frames), np.zeros(frames))

    @classmethod
    def absent(cls, silence: np.ndarray) -> "Backing":
        """No backing, from zeros of shape (samples,). The bass is left unknown."""
        backing = cls.unpitched(silence)
        return replace(backing, bass=LineLabels.unknown(len(backing.ceiling_midi)))


@dataclass(frozen=True, eq=False)
class Scene:
    """A foreground over a backing.

    Attributes:
        melody: The melody's own sound, and the labels of the line `any`.
        company: The doubles, harmonies and fills that stay with it in every remix: audio of shape
            (samples,) at the studio's rate, or 0 for none.
        voice: The lead singer.
        top: The foreground's highest line.
        swappable: Whether the melody would still lead over any other backing.
    """

    melody: Take
    company: np.ndarray | float
    voice: LineLabels
    top: LineLabels
    backing: Backing
    swappable: bool = True

    def to_example(self, room: np.ndarray | None) -> Example:
        """The plain mix at the corpus's rate, with stems and labels for the other lines as extras.

        The extras are:

        - `foreground`, `backing`: float16 audio at the studio's rate, shape (samples,).
        - `voice.f0_hz`, `top.f0_hz`, `bass.f0_hz`, and each line's `.onsets_s` if they are known:
          as in `LineLabels`.
        - `ceiling_midi`, `may_lead`, `swappable`: as in `Backing` and `Scene`.
        - `notes`, if they are known: shape (notes, 3), onset in s, offset in s and MIDI number.
        - `room`, if given: an impulse response from `Materials.room`, stored and not applied.
        """
        foreground = self.melody.audio + self.company
        mix = foreground + self.backing.audio
        extras = {
            "foreground": foreground.astype(np.float16),
            "backing": self.backing.audio.astype(np.float16),
            "ceiling_midi": self.backing.ceiling_midi.astype(np.float32),
            "may_lead": np.array(self.backing.may_lead),
            "swappable": np.array(self.swappable),
        }
        if self.melody.notes is not None:
            extras["notes"] = np.array([note[:3] for note in self.melody.notes]).reshape(-1, 3)
        if room is not None:
            extras["room"] = room.astype(np.float16)
        for name, line in (("voice", self.voice), ("top", self.top), ("bass", self.backing.bass)):
            extras[f"{name}.f0_hz"] = line.f0_hz.astype(np.float32)
            if line.onsets_s is not None:
                extras[f"{name}.onsets_s"] = line.onsets_s
        scale = _PEAK / max(np.abs(mix).max(), np.abs(self.melody.audio).max(), 1e-6)
        audio, lead = (
            resample((stem * scale).astype(np.float32), STUDIO_RATE_HZ, SAMPLE_RATE_HZ)
            for stem in (mix, self.melody.audio)
        )
        return Example(audio, self.melody.f0_hz, lead, self.melody.onsets_s, extras=extras)


def ceiling_midi(notes: Sequence[SongNote], frames: int) -> np.ndarray:
    """The highest MIDI note held in each label frame, shape (frames,); 0 where there is none."""
    ceiling = np.zeros(frames)
    for note in notes:
        held = ceiling[max(to_frame(note.onset_s), 0) : to_frame(note.offset_s)]
        np.maximum(held, note.midi, out=held)
    return ceiling


def highest_line(takes: Sequence[Take]) -> LineLabels:
    """The labels of the take with the highest median pitch; unknown where another is higher."""
    top = max(takes, key=lambda take: np.median(np.append(take.f0_hz[take.f0_hz > 0], 0)))
    highest_hz = np.max([np.nan_to_num(take.f0_hz) for take in takes], axis=0)
    return LineLabels.of(top).only_where(highest_hz <= 1.03 * top.f0_hz)
