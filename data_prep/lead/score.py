"""A song divided into its lead and its backing."""

from dataclasses import dataclass, replace

from topline.midi.editing import cut
from topline.midi.lead import Line
from topline.midi.song import SUSTAIN, Part, Song


@dataclass(frozen=True)
class Score:
    """`lead` plays one note at a time. Times run from 0 to `duration_s`."""

    lead: Part
    backing: list[Part]
    beats_s: list[float]
    duration_s: float

    @classmethod
    def from_song(cls, song: Song, lead: Line) -> "Score":
        """Take the line's highest notes as the lead; the rest of its chords join the backing."""
        on_top = {(note.onset_s, note.midi) for note in lead.melody.notes}
        below = replace(
            lead.whole,
            notes=[note for note in lead.whole.notes if (note.onset_s, note.midi) not in on_top],
            controls=[control for control in lead.whole.controls if control.number != SUSTAIN],
        )
        others = [part for part in song.parts if not any(part is own for own in lead.parts)]
        backing = [part for part in (*others, below) if part.notes]
        duration_s = max(song.duration_s, lead.melody.notes[-1].offset_s)
        return cls(lead.melody, backing, song.beats_s, duration_s)

    def excerpt(self, start_s: float, duration_s: float) -> "Score":
        """An excerpt of the score, moved to time 0."""
        backing = (cut(part, start_s, duration_s) for part in self.backing)
        return Score(
            cut(self.lead, start_s, duration_s),
            [part for part in backing if part.notes],
            [time_s - start_s for time_s in self.beats_s if 0 <= time_s - start_s < duration_s],
            duration_s,
        )
