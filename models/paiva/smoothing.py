"""Algorithm 3: melody smoothing. A melody's notes are sorted and do not overlap."""

from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

import numpy as np

from topline.models.paiva.notes import CandidateNote, NotePool, common_parts
from topline.models.paiva.salient_notes import SalientSettings, keep_dominant, resolve_overlaps
from topline.settings import Count, NonNegative, Switch


@dataclass(frozen=True)
class SmoothingSettings:
    """The `smoothing` block of `conf/model/paiva.yaml`."""

    enabled: Switch
    correct_octaves: Switch
    remove_leaps: Switch
    fill_gaps: Switch
    max_interval_semitones: Count
    min_octave_salience_ratio: NonNegative
    anchor_s: NonNegative
    weight_by_duration: Switch = True
    restart_after_change: Switch = False

    @property
    def is_as_published(self) -> bool:
        """Whether every step runs, by the paper's own rule."""
        steps = self.correct_octaves, self.remove_leaps, self.fill_gaps, self.restart_after_change
        ours = self.min_octave_salience_ratio, self.anchor_s, self.weight_by_duration
        return all(steps) and not any(ours) and self.max_interval_semitones == 7


def octaves_of(note: CandidateNote, pool: NotePool) -> list[CandidateNote]:
    """The candidates whole octaves from a note that start or end with it, cut to its frames."""
    return [
        other.within(note.start, note.stop)
        for other in pool.synchronous_with(note)
        if other.pitch != note.pitch and (other.pitch - note.pitch) % 12 == 0
    ]


def correct_octaves(
    melody: list[CandidateNote],
    pool: NotePool,
    *,
    min_salience_ratio: float,
    by_duration: bool = True,
) -> list[CandidateNote]:
    """Step 1: move each note to its octave nearest the mean pitch of the unambiguous notes.

    A note is unambiguous if it has no candidate in another octave. Nearly every note has a weak one
    in a correlogram, so an octave counts only if it has `min_salience_ratio` of the note's
    salience. `by_duration` weights the mean.
    """
    choices = []
    for note in melody:
        pairs = (common_parts(note, octave) for octave in octaves_of(note, pool))
        rivals = [
            octave
            for own, octave in pairs
            if octave.mean_salience() >= min_salience_ratio * own.mean_salience()
        ]
        choices.append([note, *rivals])
    certain = [note for note, *rivals in choices if not rivals]
    if not certain:
        return melody
    centre = fmean(
        [note.pitch for note in certain], [note.frames for note in certain] if by_duration else None
    )
    return [min(notes, key=lambda note: abs(note.pitch - centre)) for notes in choices]


class LeapRemover:
    """Steps 2 and 3: keep long smooth regions; join, transpose or delete their neighbours.

    Args:
        max_interval: A wider interval, in semitones, starts a new region.
        anchor_frames: A region's pitch at a border is the median over this many frames.
        restart: Rank the regions again after each deletion or substitution, as the paper does.
    """

    def __init__(
        self, pool: NotePool, *, max_interval: int, anchor_frames: int, restart: bool = False
    ) -> None:
        self._restart = restart
        self._pool, self._max_interval, self._anchor_frames = pool, max_interval, anchor_frames
        self._not_abrupt: set[CandidateNote] = set()
        self._substitutes: set[CandidateNote] = set()  # never moved again, so the loop ends

    def smooth(self, melody: list[CandidateNote]) -> list[CandidateNote]:
        """Join, transpose or delete regions until only one is left."""
        while len(regions := self._regions(melody)) > 1:
            self._judge_neighbours(regions)
            melody = [note for region in regions for note in region]
        return melody

    def _regions(self, melody: list[CandidateNote]) -> list[list[CandidateNote]]:
        """Step 2.1: cut at every abrupt note."""
        regions = [melody[:1]]
        for previous, note in pairwise(melody):
            if not self._in_range(note, previous.pitch) and note not in self._not_abrupt:
                regions.append([])
            regions[-1].append(note)
        return regions

    def _judge_neighbours(self, regions: list[list[CandidateNote]]) -> None:
        """Steps 2.2 to 2.4, in place: from the longest region down, each judged once.

        With `restart`, the first deletion or substitution ends the pass, as in step 2.4.
        """
        before = regions.copy()
        lengths = [sum(note.frames for note in region) for region in regions]
        waiting = set(range(len(regions)))
        for index in sorted(waiting, key=lambda index: -lengths[index]):
            if index not in waiting:
                continue
            trusted = regions[index]
            if index - 1 in waiting:
                outward, joined = self._judge(regions[index - 1][::-1], trusted)
                regions[index - 1] = outward[::-1]
                self._not_abrupt.update(trusted[:1] if joined else [])
            if index + 1 in waiting:
                regions[index + 1], joined = self._judge(regions[index + 1], trusted[::-1])
                self._not_abrupt.update(regions[index + 1][:1] if joined else [])
            waiting -= {index - 1, index, index + 1}
            if self._restart and regions != before:
                return

    def _judge(
        self, region: list[CandidateNote], trusted: list[CandidateNote]
    ) -> tuple[list[CandidateNote], bool]:
        """Step 2.3: what is left of a region, and whether it joins the trusted one.

        Both lists start with the note at their common border.
        """
        pitches = np.repeat([note.pitch for note in trusted], [note.frames for note in trusted])
        anchor = float(np.median(pitches[: self._anchor_frames]))
        moved = [self._octave_in_range(note, anchor) for note in region]
        if any(self._in_range(note, anchor) for note in region):
            return [moved[0], *region[1:]], True
        self._substitutes.update(set(moved) - set(region))
        return (moved if moved != region else []), False

    def _octave_in_range(self, note: CandidateNote, anchor: float) -> CandidateNote:
        """The note if it is in range, or else an octave of it that is, or else the note."""
        choices = [note] if note in self._substitutes else [note, *octaves_of(note, self._pool)]
        return next((choice for choice in choices if self._in_range(choice, anchor)), note)

    def _in_range(self, note: CandidateNote, anchor: float) -> bool:
        return abs(note.pitch - anchor) <= self._max_interval


def fill_gaps(
    melody: list[CandidateNote],
    pool: NotePool,
    selection: SalientSettings,
    *,
    max_interval: int,
    min_frames: int,
    total_frames: int,
) -> list[CandidateNote]:
    """Step 4: fill each gap of over `min_frames` with the most salient candidates.

    They must lie within `max_interval` semitones of a note next to the gap.
    """
    filled = []
    for before, after in pairwise([None, *melody, None]):
        start, stop = before.stop if before else 0, after.start if after else total_frames
        if stop - start > min_frames:
            pitches = [note.pitch for note in (before, after) if note]
            in_range = [
                note.within(start, stop)
                for note in pool.starting_within(start, stop - 1)
                if not pitches or any(abs(note.pitch - pitch) <= max_interval for pitch in pitches)
            ]
            dominant = keep_dominant(in_range, selection)
            filled += resolve_overlaps(dominant, tolerance=pool.max_onset_distance)
        if after:
            filled.append(after)
    return filled
