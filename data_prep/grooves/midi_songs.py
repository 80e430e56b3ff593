"""Take an excerpt of a MIDI song, with its downbeats and key estimated from the notes.

A file's own bar lines are often wrong. Those of POP909 have the right tempo, but any phase.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from topline.data_prep.grooves.piece import Piece, retimed
from topline.data_prep.sources.base import UnsuitableError
from topline.midi import read_midi
from topline.midi.song import Part
from topline.notation.key import key_fits

_PULSES_PER_BEAT = 4
_MIN_ON_GRID = 0.6
# A downbeat that differs from the file's must score this many times as much as the next best.
_MIN_LEAD = 1.2
_TEMPO_RANGE_BPM = (55, 200)


def cut_song(path: Path, *, beats: int, rng: np.random.Generator) -> Piece:
    """About `beats` beats from a random bar line. A track named MELODY becomes the lead.

    Raises:
        UnsuitableError: The notes do not show where the bars are.
    """
    song = read_midi(path)
    file_beats_s = np.array(song.beats_s)
    if len(file_beats_s) < beats + 8:
        raise UnsuitableError("it is too short")
    parts = [
        retimed(part, lambda time_s: np.interp(time_s, file_beats_s, range(len(file_beats_s))))
        for part in song.parts
    ]
    downbeats = np.searchsorted(file_beats_s, song.downbeats_s)
    first = int(rng.choice(downbeats[downbeats < len(file_beats_s) - beats - 4]))
    beats_per_bar = 3 if np.median(np.diff(downbeats)) == 3 else 4
    tempo_bpm = 60 / float(np.median(np.diff(file_beats_s[first : first + beats])))
    if not _TEMPO_RANGE_BPM[0] <= tempo_bpm <= _TEMPO_RANGE_BPM[1]:
        raise UnsuitableError("its tempo is unlikely to be the one that is felt")
    start = first + find_downbeat(_excerpt(parts, first, beats), beats_per_bar)
    cut = _excerpt(parts, start, beats)
    lead = next((part for part in cut if part.name == "MELODY"), None)
    backing = [part for part in cut if part is not lead]
    return Piece(lead, backing, beats, beats_per_bar, False, _key(parts, cut), tempo_bpm)


def _excerpt(parts: list[Part], start: float, beats: int) -> list[Part]:
    moved = [retimed(part, lambda beat: beat - start) for part in parts]
    cut = [replace(p, notes=[n for n in p.notes if -0.1 < n.onset_s < beats]) for p in moved]
    return [part for part in cut if part.notes]


def _pitched_notes(parts: list[Part]) -> np.ndarray:
    """Rows of onsets, offsets, MIDI numbers and velocities."""
    notes = [note for part in parts if not part.is_drum for note in part.notes]
    if len(notes) < 40:
        raise UnsuitableError("it has too few notes")
    return np.array(notes, dtype=float).T


def find_downbeat(parts: list[Part], beats_per_bar: int) -> float:
    """Estimate the first downbeat, in beats, from bass onsets weighted by chroma change.

    The parts' times are in beats.

    Raises:
        UnsuitableError: The notes are too few or off the grid, or no position clearly wins.
    """
    onsets, offsets, midi, _ = _pitched_notes(parts)
    on_grid = np.exp(2j * np.pi * _PULSES_PER_BEAT * onsets).mean()
    swings = abs(np.exp(6j * np.pi * onsets).mean()) > _MIN_ON_GRID
    if abs(on_grid) < _MIN_ON_GRID and not swings:
        raise UnsuitableError("its notes are not on the grid of its beats")
    shift = 0.0 if swings else float(np.angle(on_grid)) / (2 * np.pi * _PULSES_PER_BEAT)
    starts, stops = (
        np.round((times - shift) * _PULSES_PER_BEAT).astype(int).clip(0)
        for times in (onsets, np.minimum(offsets, onsets + 4))
    )
    stops = np.maximum(stops, starts + 1)
    edges = np.zeros((stops.max() + 1, 12))
    np.add.at(edges, (starts, midi.astype(int) % 12), 1)
    np.add.at(edges, (stops, midi.astype(int) % 12), -1)
    reach, bar = 2 * _PULSES_PER_BEAT, beats_per_bar * _PULSES_PER_BEAT
    held = np.pad(edges.cumsum(axis=0), ((reach + 1, reach), (0, 0))).cumsum(axis=0)
    chroma = held[reach:] - held[:-reach]
    chroma /= np.linalg.norm(chroma, axis=1, keepdims=True) + 1e-9
    change = 1 - np.sum(chroma[reach:] * chroma[:-reach], axis=1)
    bass = (midi <= np.quantile(midi, 0.2)) * np.sqrt(stops - starts)
    evidence = np.bincount(starts % bar, bass * change[starts], bar)
    runner_up, best = np.argsort(evidence)[-2:]
    confirmed = best == 0 and abs(shift) < 0.03
    if not confirmed and (swings or evidence[best] <= _MIN_LEAD * evidence[runner_up]):
        raise UnsuitableError("its notes do not show where the bars begin")
    return best / _PULSES_PER_BEAT + shift


def _key(song: list[Part], excerpt: list[Part]) -> int | None:
    """One of the excerpt's two likeliest keys, if the song's last bass note is its tonic."""
    onsets, offsets, midi, _ = _pitched_notes(excerpt)
    likeliest = np.argsort(-key_fits(midi, np.minimum(offsets - onsets, 2)))[:2]
    onsets, offsets, midi, _ = _pitched_notes(song)
    last_bass = midi[offsets > onsets.max() - 1].min() % 12
    return next((int(key) for key in likeliest if key % 12 == last_bass), None)
