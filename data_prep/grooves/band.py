"""Accompany a chart with riffs, figures and a recorded drummer. Times are in beats."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from topline.data_prep.grooves.chart import Chart, bar_pattern, compose_chart, compose_tune
from topline.data_prep.grooves.piece import Piece, beat_phases, retimed, swung
from topline.data_prep.sources.base import UnsuitableError
from topline.data_prep.studio.arranger import BASSES
from topline.data_prep.studio.signals import log_uniform, pick
from topline.midi import read_midi
from topline.midi.song import Part, SongNote

# How the Groove MIDI data set names a performance in 4/4 that is not a fill.
PERFORMANCE_NAME = re.compile(r"_(\d+)_beat_4-4$")
_ROLAND_TO_GENERAL_MIDI = {22: 42, 26: 46, 58: 43}
_DRUM_KITS = (0, 0, 8, 16, 24, 25, 32, 40)
_STRUCK = (0, 0, 0, 1, 4, 5, 6, 7, 24, 25, 25, 26, 27, 27, 28, 45, 46, 105)
_HELD = (16, 17, 18, 19, 21, 48, 48, 49, 50, 52, 61, 62, 71, 81, 89, 90)
_DRIVEN = (29, 30)
_METRES = ((4, False), (4, False), (3, False), (3, False), (2, False), (2, True))


def read_drummer(path: Path, *, beats: int, rng: np.random.Generator) -> tuple[Part, float]:
    """Cut `beats` beats of a Groove MIDI performance from a random bar line, looping if need be.

    Returns:
        The drum part, with times in beats, and the performance's tempo in BPM.
    """
    name = PERFORMANCE_NAME.search(path.stem)
    assert name, "the source lists only files with such names"
    tempo_bpm = float(name[1])
    played = retimed(read_midi(path).parts[0], lambda time_s: time_s * tempo_bpm / 60)
    length = int(played.notes[-1].onset_s + 0.8) // 4 * 4
    if not length:
        raise UnsuitableError("it is shorter than a bar")
    start = 4 * int(rng.integers(max(length - beats, 0) // 4 + 1))
    notes = [
        SongNote(at, at + 0.2, _ROLAND_TO_GENERAL_MIDI.get(midi, midi), min(velocity + 20, 127))
        for loop in range(0, start + beats, length)
        for onset, _, midi, velocity in played.notes
        if onset < length - 0.1 and 0 <= (at := loop + onset - start) < beats
    ]
    return Part(notes, pick(rng, _DRUM_KITS), is_drum=True), tempo_bpm


def with_drummer(path: Path, *, beats: int, rng: np.random.Generator) -> Piece:
    """A band that plays along with a Groove MIDI performance, and swings if it does."""
    drums, tempo_bpm = read_drummer(path, beats=beats, rng=rng)
    phases = beat_phases([drums])
    offbeats = phases[(phases > 0.42) & (phases < 0.71)]
    offbeat = float(np.median(offbeats)) if len(offbeats) else 0.5
    chart = compose_chart(4, compound=False, beats=beats, rng=rng)
    per_beat = 2 if offbeat > 0.57 or tempo_bpm > 135 else pick(rng, (2, 4))
    parts = [Part(compose_tune(chart, rng)), *accompany(chart, per_beat, rng)]
    if offbeat > 0.57:
        parts = [swung(part, offbeat) for part in parts]
    return Piece(parts[0], [*parts[1:], drums], chart.beats, 4, False, chart.key, tempo_bpm)


def without_drums(*, beats: int, rng: np.random.Generator) -> Piece:
    """A tune and its accompaniment in 2/4, 3/4, 4/4 or 6/8."""
    beats_per_bar, compound = pick(rng, _METRES)
    chart = compose_chart(beats_per_bar, compound=compound, beats=beats, rng=rng)
    tempo_bpm = log_uniform(rng, 50, 120) if compound else log_uniform(rng, 62, 170)
    per_beat = 3 if compound else pick(rng, (1, 2) if tempo_bpm > 125 else (2, 2, 4))
    lead, backing = Part(compose_tune(chart, rng)), accompany(chart, per_beat, rng)
    return Piece(lead, backing, chart.beats, beats_per_bar, compound, chart.key, tempo_bpm)


def accompany(chart: Chart, per_beat: int, rng: np.random.Generator) -> list[Part]:
    """A bass, and one to three parts that play the chords, with `per_beat` subdivisions a beat."""
    layers = [
        pick(rng, (_chords, _chords, _offbeats, _broken_chords, _pad, _riff))
        for _ in range(rng.integers(1, 4))
    ]
    parts = [layer(chart, per_beat, rng) for layer in layers]
    if _riff in layers and rng.random() < 0.6:
        riff = parts[layers.index(_riff)].notes[::2]
        below = [note._replace(midi=note.midi - 12) for note in riff]
        return [*parts, Part(below, pick(rng, BASSES))]
    bass = _bass(chart, per_beat, rng)
    return [*parts, replace(bass, program=pick(rng, (bass.program, bass.program, 0, 42)))]


def _strokes(
    chart: Chart, per_beat: int, density: float, rng: np.random.Generator
) -> list[tuple[float, float, int]]:
    """Repeat a rhythm of one or two bars: (onset, offset, index in the rhythm) for each note."""
    bars, hold = pick(rng, (1, 1, 2)), pick(rng, (0.4, 0.8, 0.95, 1.0))
    pattern = bar_pattern(chart, per_beat=per_beat, density=density, rng=rng, bars=bars)
    onsets = np.add.outer(np.arange(0, chart.beats, bars * chart.beats_per_bar), pattern).ravel()
    return [
        (onset, onset + hold * (following - onset), index % len(pattern))
        for index, (onset, following) in enumerate(pairwise(onsets.tolist()))
    ]


def _tones(chart: Chart, beat: float, low_midi: int, span: int) -> list[int]:
    pitch_classes = chart.chord_at(beat).pitch_classes
    return [midi for midi in range(low_midi, low_midi + span) if midi % 12 in pitch_classes]


def _root(chart: Chart, beat: float, low_midi: int) -> int:
    return low_midi + (chart.chord_at(beat).root - low_midi) % 12


def _chords(chart: Chart, per_beat: int, rng: np.random.Generator) -> Part:
    low, span = int(rng.integers(43, 62)), int(rng.integers(12, 24))
    push = pick(rng, (0, 0, 0, 0.5))  # anticipation of the next chord, in beats
    notes = [
        SongNote(onset, offset, midi, 85)
        for onset, offset, _ in _strokes(chart, per_beat, rng.uniform(0.15, 0.9), rng)
        for midi in _tones(chart, onset + push, low, span)
    ]
    return Part(notes, pick(rng, _STRUCK + _HELD[:4]))


def _offbeats(chart: Chart, per_beat: int, rng: np.random.Generator) -> Part:
    """Chords on the weak beats or offbeats, as in a waltz, a polka or reggae."""
    pulses = np.arange(chart.beats * per_beat) / per_beat
    if chart.beats_per_bar == 3:
        onsets = pulses[(pulses % 1 == 0) & (pulses % 3 > 0)]
    elif per_beat == 1 or (chart.beats_per_bar == 4 and per_beat == 2 and rng.random() < 0.5):
        onsets = pulses[pulses % 2 == 1]
    else:
        onsets = pulses[pulses % 1 > 0] if chart.compound else pulses[pulses % 1 == 0.5]
    low, length = int(rng.integers(52, 66)), rng.uniform(0.12, 0.33)
    notes = [
        SongNote(t, t + length, midi, 85) for t in onsets for midi in _tones(chart, t, low, 12)
    ]
    return Part(notes, pick(rng, _STRUCK + _HELD[:2]))


def _broken_chords(chart: Chart, per_beat: int, rng: np.random.Generator) -> Part:
    low, ring = int(rng.integers(45, 66)), rng.uniform(0, 1)
    order = np.resize(
        [0, *rng.integers(1, 6, per_beat * pick(rng, (1, chart.beats_per_bar)) - 1)], 64
    )
    order = rng.integers(0, 6, 64) if not order.any() else order
    notes = [
        SongNote(onset, offset + ring, _tones(chart, onset, low, 36)[order[place]], 80)
        for onset, offset, place in _strokes(chart, per_beat, pick(rng, (0.8, 2)), rng)
    ]
    return Part(notes, pick(rng, _STRUCK + _HELD[-8:]))


def _pad(chart: Chart, _: int, rng: np.random.Generator) -> Part:
    low, span = int(rng.integers(46, 68)), int(rng.integers(10, 22))
    notes = [
        SongNote(start, stop, midi, 70)
        for start, stop in pairwise([*(chord.beat for chord in chart.chords), chart.beats])
        for midi in _tones(chart, start, low, span)
    ]
    return Part(notes, pick(rng, _HELD))


def _riff(chart: Chart, per_beat: int, rng: np.random.Generator) -> Part:
    """Power chords, mostly on the chord's root."""
    steps = [0, *rng.choice([0, 0, 0, 0, 0, -2, 3, 5, 7] if chart.key >= 12 else [0] * 6 + [7], 63)]
    notes = [
        SongNote(onset, offset, _root(chart, onset, 40) + int(steps[place]) + fifth, 95)
        for onset, offset, place in _strokes(chart, per_beat, rng.uniform(0.3, 1.3), rng)
        for fifth in (0, 7)
    ]
    return Part(notes, pick(rng, _DRIVEN))


def _bass(chart: Chart, per_beat: int, rng: np.random.Generator) -> Part:
    steps = [0, *rng.choice(pick(rng, ((0,), (0, 7, -5), (0, 0, 12, 7), (0, 2, 5, 7, 10))), 63)]
    low = int(rng.integers(28, 40))
    notes = [
        SongNote(onset, offset, _root(chart, onset, low) + int(steps[place]), 100)
        for onset, offset, place in _strokes(chart, per_beat, rng.uniform(0.1, 0.8), rng)
    ]
    return Part(notes, pick(rng, BASSES))
