"""Run the pitch tracker and the note segmentation on a passage of the cached activations."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from topline.audio.frames import block_ranges
from topline.editor.analysis import stores
from topline.editor.analysis.cache import CachedAnalysis
from topline.melody import Melody, Note
from topline.models.neural.system import HOP_S, Activations
from topline.notes.finding import RULES
from topline.pitch import hz_to_midi, midi_to_hz
from topline.regions import Region
from topline.spans import true_runs

_CONTEXT_S = 1.0
_FRAMES_AT_ONCE = 4096
_BANDS, _RUNNERS_UP = 3, 2
_BAND_REACH_SEMITONES = 3
_LINE_WIDTH_SEMITONES = 1.5
_NEAR_SEMITONES = 0.7


class Contour(NamedTuple):
    """A contour over some passage: signed `hz` and `confidence`, each of shape (frames,)."""

    hz: np.ndarray
    confidence: np.ndarray


class Tracker:
    """The tracker for one lead of one recording."""

    def __init__(self, analysis: CachedAnalysis, lead: str) -> None:
        self._analysis, self.lead = analysis, lead
        self._system, self._records = analysis.system, analysis.lines[lead]

    def track(self, passage: range, regions: Sequence[Region] = ()) -> Contour:
        """Track a passage under the constraints of `regions`, with 1 s of context on each side."""
        from_s, to_s = passage.start * HOP_S - _CONTEXT_S, passage.stop * HOP_S + _CONTEXT_S
        nearby = [each for each in regions if each.start_s <= to_s and each.end_s >= from_s]
        melody = self._system.track(self._blocks(passage), nearby)
        frames = _frames_of(melody.times, passage)
        return Contour(melody.signed_frequencies[frames], melody.confidence[frames])

    def track_song(self, passage: range) -> Contour:
        """A passage of the contour that is tracked through the whole song, without boxes."""
        melody = self._tracked_song()
        frames = _frames_of(melody.times, passage)
        return Contour(melody.signed_frequencies[frames], melody.confidence[frames])

    def notes(self, passage: range, contour: Contour, *, as_drawn: bool = False) -> list[Note]:
        """Cut a passage's contour into notes. All of the editor's automatic notes come from here.

        The contour replaces that of the system's own melody, so `Melody.notes` gets all else that
        it gets in `topline extract`, such as the onset strength. With `as_drawn`, the rules cut the
        contour by its shape alone.
        """
        melody = self._tracked_song()
        frames = _frames_of(melody.times, passage)
        values = {field.name: getattr(melody, field.name) for field in fields(melody)}
        changes = {n: each[frames] for n, each in values.items() if isinstance(each, np.ndarray)}
        changes |= {
            "times": np.arange(passage.start, passage.stop) * HOP_S,
            "frequencies": np.abs(contour.hz),
            "voiced": contour.hz > 0,
            "confidence": contour.confidence,
        }
        if as_drawn:
            changes |= {"onset_strength": None, "notes_model": RULES}
        return replace(melody, own_notes=None, **changes).notes()

    def other_leads(self) -> list["Tracker"]:
        """The trackers for the model's other leads."""
        return [Tracker(self._analysis, lead) for lead in self._system.leads if lead != self.lead]

    def alternatives(self, passage: range) -> list[np.ndarray]:
        """Salient lines in a passage, each in positive Hz, shape (len(passage),)."""
        return [*self._lines_in_bands(passage), *self._runners_up(passage)]

    def doubt(self, passage: range, hz: np.ndarray) -> np.ndarray:
        """The network's probability that each frame's voicing or pitch is wrong.

        Args:
            hz: The passage's contour in signed Hz. It and the result have shape (len(passage),).
        """
        bin_midi, doubt = self._system.bin_midi, np.empty(len(passage), np.float32)
        for block in block_ranges(len(passage), _FRAMES_AT_ONCE):
            times_s = (passage.start + np.arange(block.start, block.stop)) * HOP_S
            frames = np.rint(times_s / self._system.frame_s).astype(int)
            records = self._records.read(frames[0], frames[-1] + 1)
            midi, rows = hz_to_midi(hz[block.start : block.stop]), frames - frames[0]
            reach = int(np.ceil(_NEAR_SEMITONES / (bin_midi[1] - bin_midi[0])))
            bins = np.searchsorted(bin_midi, midi)[:, None] + np.arange(-reach, reach)
            inside = np.clip(bins, 0, len(bin_midi) - 1)
            near = (bins == inside) & (np.abs(bin_midi[inside] - midi[:, None]) <= _NEAR_SEMITONES)
            probability = stores.PROBABILITY_OF_CODE[records["pitch"][rows[:, None], inside]]
            voicing = records["voicing"][rows]
            right = voicing * np.minimum((probability * near).sum(axis=1), 1)
            doubt[block.start : block.stop] = np.where(np.isnan(midi), voicing, 1 - right)
        return doubt

    def _tracked_song(self) -> Melody:
        melodies = self._analysis.melodies
        if self.lead not in melodies:
            frame_count = round(self._records.count * self._system.frame_s / HOP_S)
            melodies[self.lead] = self._system.track(self._blocks(range(frame_count)), ())
        return melodies[self.lead]

    def _lines_in_bands(self, passage: range) -> Iterator[np.ndarray]:
        """The best line in each of the most salient bands of pitch, in positive Hz."""
        bin_midi, frame_s = self._system.bin_midi, self._system.frame_s
        start_s, end_s = passage.start * HOP_S, passage.stop * HOP_S
        records = self._records.read(int(start_s / frame_s), int(end_s / frame_s) + 1)
        salience = np.sqrt(stores.PROBABILITY_OF_CODE[records["pitch"]]).sum(axis=0)
        nearness = np.maximum(1 - np.abs(bin_midi - bin_midi[:, None]) / _BAND_REACH_SEMITONES, 0)
        for _ in range(_BANDS):
            centre = (nearness @ salience).argmax()
            band = bin_midi[centre] + np.array([-1, 1]) * _BAND_REACH_SEMITONES
            yield np.abs(self.track(passage, [Region(start_s, end_s, *midi_to_hz(band))]).hz)
            salience[nearness[centre] > 0.3] = 0

    def _runners_up(self, passage: range) -> Iterator[np.ndarray]:
        """The best path, then the best once that is masked out, and so on, all in positive Hz."""
        blocks, context = list(self._blocks(passage)), self._network_frames(passage)
        times_s = np.arange(context.start, context.stop) * self._system.frame_s
        pitch = np.concatenate([block.pitch for block in blocks])
        sounding = np.ones(len(pitch), np.float32)
        for _ in range(1 + _RUNNERS_UP):
            melody = self._system.track([Activations(context.start, pitch, sounding, sounding)], ())
            yield melody.frequencies[_frames_of(melody.times, passage)]
            taken = hz_to_midi(melody.frequencies)[_frames_at(melody.times, times_s)]
            pitch[np.abs(self._system.bin_midi - taken[:, None]) < _LINE_WIDTH_SEMITONES] = 0
            pitch /= pitch.sum(axis=1, keepdims=True)

    def _network_frames(self, passage: range) -> range:
        """The network's frames for a passage and its context."""
        frame_s, count = self._system.frame_s, self._records.count
        first = int(np.clip((passage.start * HOP_S - _CONTEXT_S) / frame_s, 0, count - 1))
        return range(first, min(int((passage.stop * HOP_S + _CONTEXT_S) / frame_s), count))

    def _blocks(self, passage: range) -> Iterator[Activations]:
        context = self._network_frames(passage)
        for start in context[::_FRAMES_AT_ONCE]:
            records = self._records.read(start, min(start + _FRAMES_AT_ONCE, context.stop))
            yield stores.unpack_activations(records, start)


def joined_runs(mask: np.ndarray, *, gap: int) -> np.ndarray:
    """Like `true_runs`, but runs with at most `gap` false values between them count as one.

    `mask` has shape (frames,). The result has shape (runs, 2): start and stop indices.
    """
    runs = true_runs(mask)
    apart = runs[1:, 0] - runs[:-1, 1] > gap
    return runs.ravel()[np.r_[True, np.repeat(apart, 2), True][: runs.size]].reshape(-1, 2)


def differs(hz: np.ndarray, other_hz: np.ndarray, *, semitones: float) -> np.ndarray:
    """Which frames of two contours differ in voicing, or in pitch by more than `semitones`.

    Both contours are in signed Hz. They and the result have shape (frames,).
    """
    return ((hz > 0) != (other_hz > 0)) | (
        np.abs(hz_to_midi(hz) - hz_to_midi(other_hz)) > semitones
    )


def _frames_of(times_s: np.ndarray, passage: range) -> np.ndarray:
    return _frames_at(times_s, np.arange(passage.start, passage.stop) * HOP_S)


def _frames_at(times_s: np.ndarray, wanted_s: np.ndarray) -> np.ndarray:
    return np.clip(np.rint((wanted_s - times_s[0]) / HOP_S).astype(int), 0, len(times_s) - 1)
