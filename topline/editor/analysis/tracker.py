"""Ask the stored activations about a passage: its melody, its other lines, and what is doubtful.

A passage is a `range` of the annotation's 10 ms frames. Contours are in signed Hz: positive where
voiced, negative for the guess of an unvoiced frame, and 0 for none.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from topline.audio.frames import block_ranges
from topline.editor.analysis import stores
from topline.editor.analysis.cache import Analysis
from topline.models.salience.system import HOP_S, Activations
from topline.pitch import hz_to_midi, midi_to_hz
from topline.regions import Region
from topline.spans import true_runs

_CONTEXT_S = 1.0
_FRAMES_AT_ONCE = 4096
_BANDS, _RIVALS = 3, 2
_BAND_REACH_SEMITONES = 3
_LINE_WIDTH_SEMITONES = 1.5
_SAME_LINE_SHARE = 0.9
_NEAR_SEMITONES = 0.7
_DOUBT_WINDOW_FRAMES = 25
_DOUBT_THRESHOLD = 0.3


class Line(NamedTuple):
    """A contour over some passage: signed `hz` and `confidence`, each of shape (frames,)."""

    hz: np.ndarray
    confidence: np.ndarray


class Tracker:
    """The tracker for one lead of one recording."""

    def __init__(self, analysis: Analysis, lead: str) -> None:
        self._analysis, self._lead = analysis, lead
        self._system, self._records = analysis.system, analysis.lines[lead]

    def track(self, passage: range, regions: Sequence[Region] = ()) -> Line:
        """Track a passage inside the boxes, hearing a little of what surrounds it."""
        from_s, to_s = passage.start * HOP_S - _CONTEXT_S, passage.stop * HOP_S + _CONTEXT_S
        nearby = [each for each in regions if each.start_s <= to_s and each.end_s >= from_s]
        melody = self._system.track(self._blocks(passage), nearby)
        frames = _frames_of(melody.times, passage)
        return Line(melody.signed_frequencies[frames], melody.confidence[frames])

    def candidates(self, passage: range, shown_hz: np.ndarray) -> list[tuple[str, np.ndarray]]:
        """Find the lines in a passage that differ from the contour shown.

        Each has a name, unless its pitch is all there is to say about it.
        """
        own = self.track(passage).hz
        lines = [("The tracker's line", own)]
        lines += [
            (f"Lead “{lead}”", Tracker(self._analysis, lead).track(passage).hz)
            for lead in self._system.leads
            if lead != self._lead
        ]
        # A rival sounds when the contour does; in a rest, all the time.
        voiced = shown_hz > 0 if (shown_hz > 0).any() else np.ones(len(passage), dtype=bool)
        rivals = (*self._lines_in_bands(passage), *self._rivals(passage))
        lines += [("", np.where(voiced, hz, -hz)) for hz in rivals]
        lines.append(("The tracker's line, without rests", np.abs(own)))
        distinct: list[tuple[str, np.ndarray]] = []
        for name, hz in lines:
            known = [shown_hz, *(other for _, other in distinct)]
            if (hz > 0).any() and not any(_are_alike(hz, other) for other in known):
                distinct.append((name, hz))
        return distinct

    def onset_strength(self, passage: range) -> np.ndarray:
        """The network's evidence, from 0 to 1, that a note starts in each frame."""
        frames = np.arange(passage.start, passage.stop) * HOP_S / self._system.frame_s
        onset = np.concatenate([block.onset for block in self._blocks(passage)])
        return np.interp(frames, self._heard(passage).start + np.arange(len(onset)), onset)

    def doubt(self, passage: range, hz: np.ndarray) -> np.ndarray:
        """The probability that the network gives to each frame of a contour being wrong."""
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

    def _rivals(self, passage: range) -> Iterator[np.ndarray]:
        """The best line, then the best that keeps clear of it, and so on, all in positive Hz."""
        blocks, heard = list(self._blocks(passage)), self._heard(passage)
        times_s = np.arange(heard.start, heard.stop) * self._system.frame_s
        pitch = np.concatenate([block.pitch for block in blocks])
        sounding = np.ones(len(pitch), np.float32)
        for _ in range(1 + _RIVALS):
            melody = self._system.track([Activations(heard.start, pitch, sounding, sounding)], ())
            yield melody.frequencies[_frames_of(melody.times, passage)]
            taken = hz_to_midi(melody.frequencies)[_frames_at(melody.times, times_s)]
            pitch[np.abs(self._system.bin_midi - taken[:, None]) < _LINE_WIDTH_SEMITONES] = 0
            pitch /= pitch.sum(axis=1, keepdims=True)

    def _heard(self, passage: range) -> range:
        """The network's frames for a passage and its context."""
        frame_s, count = self._system.frame_s, self._records.count
        first = int(np.clip((passage.start * HOP_S - _CONTEXT_S) / frame_s, 0, count - 1))
        return range(first, min(int((passage.stop * HOP_S + _CONTEXT_S) / frame_s), count))

    def _blocks(self, passage: range) -> Iterator[Activations]:
        heard = self._heard(passage)
        for start in heard[::_FRAMES_AT_ONCE]:
            records = self._records.read(start, min(start + _FRAMES_AT_ONCE, heard.stop))
            yield stores.unpack_activations(records, start)


def doubtful_passages(doubt: np.ndarray) -> np.ndarray:
    """Find the stretches in which doubt lasts, as (start, stop) frames of shape (passages, 2).

    Example:
        >>> doubtful_passages(np.repeat([0, 0.9, 0, 0.9, 0], [100, 3, 97, 50, 100])).tolist()
        [[196, 254]]
    """
    window = np.full(_DOUBT_WINDOW_FRAMES, 1 / _DOUBT_WINDOW_FRAMES)
    lasting = np.convolve(doubt, window)[_DOUBT_WINDOW_FRAMES // 2 :][: len(doubt)]
    runs = joined_runs(lasting > _DOUBT_THRESHOLD, gap=_DOUBT_WINDOW_FRAMES)
    return runs[runs[:, 1] - runs[:, 0] >= _DOUBT_WINDOW_FRAMES]


def joined_runs(mask: np.ndarray, *, gap: int) -> np.ndarray:
    """Like `true_runs`, but runs with at most `gap` false values between them count as one."""
    runs = true_runs(mask)
    apart = runs[1:, 0] - runs[:-1, 1] > gap
    return runs.ravel()[np.r_[True, np.repeat(apart, 2), True][: runs.size]].reshape(-1, 2)


def differs(hz: np.ndarray, other_hz: np.ndarray, *, semitones: float) -> np.ndarray:
    """Which frames of two contours differ in voicing, or in pitch by more than `semitones`."""
    return ((hz > 0) != (other_hz > 0)) | (
        np.abs(hz_to_midi(hz) - hz_to_midi(other_hz)) > semitones
    )


def _are_alike(hz: np.ndarray, other_hz: np.ndarray) -> bool:
    either = (hz > 0) | (other_hz > 0)
    return bool(1 - differs(hz, other_hz, semitones=0.5)[either].mean() >= _SAME_LINE_SHARE)


def _frames_of(times_s: np.ndarray, passage: range) -> np.ndarray:
    return _frames_at(times_s, np.arange(passage.start, passage.stop) * HOP_S)


def _frames_at(times_s: np.ndarray, wanted_s: np.ndarray) -> np.ndarray:
    return np.clip(np.rint((wanted_s - times_s[0]) / HOP_S).astype(int), 0, len(times_s) - 1)
