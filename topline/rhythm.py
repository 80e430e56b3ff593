"""From a recording and its melody to its beats, bars and key."""

import os
import warnings
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topline.annotations.beats import read_beats
from topline.audio import audio_from_array, read_audio
from topline.errors import ToplineWarning, UsageError
from topline.melody import Melody, Note
from topline.models.rhythm import decoding, inference, spectra
from topline.models.rhythm.spectra import SAMPLE_RATE_HZ
from topline.notation import note_beats
from topline.notation.beat_tracking import HOP_S, METRE_COSTS, TEMPO_RANGE_BPM, track_bars
from topline.notation.key import Key, key_fits, spectrum_fits
from topline.notation.rhythm import Metre, Rhythm
from topline.notation.tuning import sharpness_semitones
from topline.spans import true_runs
from topline.writers.midi import check_tempo

# A beat is steady where the network gives the beats around it this mean probability.
STEADY_STRENGTH = 0.25
# How far the notes, and a band's spectrum, count beside the network in choosing the key.
NOTE_KEY_WEIGHT = 4.0
SPECTRUM_KEY_WEIGHT = 3.0
_STEADY_BEATS = 8
_MIN_STEADY_SHARE = 0.3
_MIN_UNSTEADY_S = 10.0
_MIN_NOTES = 8
_ALONE_ODDS = 0.0
# With a tempo given, the beats may stray this far from it, and their median this far.
_TEMPO_LEEWAY, _TEMPO_TOLERANCE = 1.15, 0.04
_QUIET_SHARE = 0.03


class _Pulse(NamedTuple):
    """Beats, whether each is part of a steady beat, and whether the notes alone showed them."""

    beats_s: np.ndarray
    steady: np.ndarray
    from_notes: bool
    compound: bool


def find_rhythm(
    source: str | os.PathLike[str] | np.ndarray,
    melody: Melody,
    *,
    sample_rate: float | None = None,
    track: int | None = None,
    tempo_bpm: float | None = None,
    metre: str | None = None,
    key: str | None = None,
    beats: str | Path | None = None,
    model_file: str | Path | None = None,
    name: str | None = None,
) -> Rhythm:
    """Find a recording's beats, bars and key. What is given overrules what would be found.

    If there is no steady beat, it warns, and the result has no beats.

    Args:
        source: The recording, as for `topline.extract`, with its `sample_rate` or `track`.
        melody: Its melody, whose notes help with the key, and carry an unaccompanied tune's beat.
        tempo_bpm: Beats a minute; in 6/8, dotted crotchets.
        metre: Such as `3/4` or `6/8`.
        key: Such as `F major` or `C# minor`.
        beats: A file of beats, one a row: seconds, and optionally the place in the bar from 1.
        model_file: A rhythm model that you trained. None is the one that ships.
        name: What warnings call the recording. By default, its path.

    >>> rhythm = find_rhythm(np.zeros(16000), Melody.silent(2), sample_rate=8000, tempo_bpm=90)
    >>> round(rhythm.tempo_bpm), str(rhythm.metre), rhythm.key
    (90, '4/4', None)
    """
    given_metre, given_key = check_choices(
        tempo_bpm=tempo_bpm, metre=metre, key=key, beats=beats, model_file=model_file
    )
    audio = _audio(source, sample_rate, track)
    name = name or ("the recording" if isinstance(source, np.ndarray) else str(source))
    notes = sorted(melody.notes(), key=lambda note: note.onset)
    magnitudes, tuning = spectra.analyse(audio)
    heard = inference.listen(_network(model_file), magnitudes)
    levels = magnitudes.bands.mean(axis=1)
    sounding = levels > max(_QUIET_SHARE * levels.mean(), 1e-9)
    alone = bool(notes) and sounding.any() and heard.alone[sounding].mean() > _ALONE_ODDS
    found_key = given_key
    if not found_key and sounding.any():
        fits = 0 if alone else spectrum_fits(spectra.compressed(magnitudes).semitones)
        found_key = _key(heard.keys + SPECTRUM_KEY_WEIGHT * fits, tuning, notes, alone)

    places = None
    if beats:
        beats_s, places = read_beats(beats)
        pulse = _Pulse(beats_s, np.ones(len(beats_s), bool), alone, _is_compound(heard, sounding))
    else:
        pulse = _pulse(heard, sounding, notes if alone else [], tempo_bpm, given_metre)
        if tempo_bpm:
            pulse = _at_tempo(pulse, tempo_bpm, len(audio) / SAMPLE_RATE_HZ)
    if len(pulse.beats_s) < 2 or pulse.steady.mean() < _MIN_STEADY_SHARE:
        _warn(f"{name}: no steady beat was found; if it has one, give --tempo or --beats")
        return Rhythm(np.zeros(0), np.zeros(0, int), given_metre or Metre(), found_key)
    _warn_of_free_passages(name, pulse, notes)
    if places is None:
        places = _places(heard, pulse, notes, given_metre)
    elif given_metre and given_metre.beats != _usual_bar(places):
        places = (np.arange(len(places)) - np.argmax(places == 1)) % given_metre.beats + 1
    usual = _usual_bar(places)
    found_metre = Metre(6, 8) if pulse.compound and usual == 2 else Metre(usual, 4)
    return Rhythm(pulse.beats_s, places, given_metre or found_metre, found_key)


def check_choices(
    *,
    tempo_bpm: float | None,
    metre: str | None,
    key: str | None,
    beats: str | Path | None,
    model_file: str | Path | None,
) -> tuple[Metre | None, Key | None]:
    """Refuse wrong arguments to `find_rhythm` before any work. Return the metre and key, parsed."""
    if tempo_bpm is not None:
        check_tempo(tempo_bpm)
        if beats:
            raise UsageError("the beats already set the tempo; give --beats or --tempo, not both")
    if beats:
        read_beats(beats)
    if model_file:
        _network(model_file)
    return None if metre is None else Metre.parse(metre), None if key is None else Key.parse(key)


def _audio(
    source: str | os.PathLike[str] | np.ndarray, sample_rate: float | None, track: int | None
) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=ToplineWarning):  # extraction gave them
        if isinstance(source, str | os.PathLike):
            return read_audio(source, sample_rate=SAMPLE_RATE_HZ, track=track)[0]
        if sample_rate is None:
            raise UsageError("an array does not state its rate; give sample_rate, in Hz")
        return audio_from_array(source, sample_rate, sample_rate=SAMPLE_RATE_HZ)[0]


def _network(model_file: str | Path | None) -> inference.Forward:
    return _loaded(inference.load_model(model_file).arrays[inference.GRAPH].tobytes())


_loaded = lru_cache(maxsize=1)(inference.onnx_forward)


def _warn(message: str) -> None:
    warnings.warn(message, ToplineWarning, stacklevel=3)


def _key(heard: np.ndarray, tuning: float, notes: list[Note], alone: bool) -> Key:
    """`heard` scores each key by the sound alone, shape (24,)."""
    if not notes:
        return Key.from_index(int(heard.argmax()))
    midi = np.array([note.midi for note in notes])
    lengths_s = np.array([min(note.offset - note.onset, 1.0) for note in notes])
    # Near a quarter tone from A = 440 Hz, the notes and the spectra may be named a semitone apart.
    # A band's tuning is then the surer one; a lone tune's is that of its notes.
    apart = round(np.median(np.nan_to_num(sharpness_semitones(notes))) - tuning)
    if alone:
        scores = np.roll(heard.reshape(2, 12), -apart, axis=1).ravel() / 2
        scores += 3 * NOTE_KEY_WEIGHT * key_fits(midi, lengths_s)
        return Key.from_index(int((scores + (np.arange(24) % 12 == midi[-1] % 12)).argmax()))
    fits = min(lengths_s.sum() / 10, 1) * key_fits(midi + apart, lengths_s)
    return Key.from_index(int((heard + NOTE_KEY_WEIGHT * fits).argmax()))


def _is_compound(heard: inference.Activations, sounding: np.ndarray) -> bool:
    return bool(heard.compound[sounding].sum() > 0)


def _pulse(
    heard: inference.Activations,
    sounding: np.ndarray,
    lone_notes: list[Note],
    tempo_bpm: float | None,
    metre: Metre | None,
) -> _Pulse:
    """Beats from the notes of an unaccompanied tune if they show any, else from the network."""
    tempi = (tempo_bpm / _TEMPO_LEEWAY, tempo_bpm * _TEMPO_LEEWAY) if tempo_bpm else TEMPO_RANGE_BPM
    if len(lone_notes) >= (1 if tempo_bpm else _MIN_NOTES):
        compound = metre.compound if metre else None
        beats_s, in_three, fit = note_beats.beats_from_notes(lone_notes, tempi, compound=compound)
        if tempo_bpm or fit > note_beats.chance_fit(len(lone_notes)):
            return _Pulse(beats_s.clip(0), np.ones(len(beats_s), bool), True, in_three)
    beats_s, strengths = decoding.find_beats(heard, tempo_range_bpm=tempi)
    times_s = np.flatnonzero(sounding) * HOP_S
    within = (beats_s > times_s.min(initial=np.inf) - 0.05) & (beats_s < times_s.max(initial=0))
    beats_s, strengths = beats_s[within].clip(0), strengths[within]
    around = np.convolve(np.append(strengths, 0), np.ones(_STEADY_BEATS) / _STEADY_BEATS)
    steady = around[_STEADY_BEATS // 2 :][: len(beats_s)] > STEADY_STRENGTH
    return _Pulse(beats_s, steady, False, _is_compound(heard, sounding))


def _at_tempo(pulse: _Pulse, tempo_bpm: float, duration_s: float) -> _Pulse:
    """Keep the beats if they bear the tempo out. Else start an exact click near the first."""
    beats_s, period_s = pulse.beats_s, 60 / tempo_bpm
    follows = len(beats_s) > 1 and pulse.steady.mean() >= _MIN_STEADY_SHARE
    if not follows or abs(np.median(np.diff(beats_s)) / period_s - 1) > _TEMPO_TOLERANCE:
        first_s = beats_s[0] if len(beats_s) else 0.0
        phases = np.exp(2j * np.pi * (beats_s[:_STEADY_BEATS] - first_s) / period_s)
        first_s = max(first_s + np.angle(phases.sum()) / (2 * np.pi) * period_s, 0)
        beats_s = first_s + period_s * np.arange(max((duration_s - first_s) // period_s + 1, 2))
    return pulse._replace(beats_s=beats_s, steady=np.ones(len(beats_s), bool))


def _warn_of_free_passages(name: str, pulse: _Pulse, notes: list[Note]) -> None:
    onsets_s = np.array([note.onset for note in notes])
    passages = [
        f"{start_s:.0f} to {stop_s:.0f} s"
        for start_s, stop_s in pulse.beats_s[true_runs(~pulse.steady) - [0, 1]]
        if stop_s - start_s > _MIN_UNSTEADY_S and ((onsets_s > start_s) & (onsets_s < stop_s)).any()
    ]
    if passages:
        listed = ", ".join(passages[:3]) + (" and later" if len(passages) > 3 else "")
        _warn(f"{name}: no steady beat from {listed}; check the bars there, or give --beats")


def _places(
    heard: inference.Activations, pulse: _Pulse, notes: list[Note], metre: Metre | None
) -> np.ndarray:
    beats_s = pulse.beats_s
    if pulse.from_notes:
        odds = note_beats.downbeat_odds_from_notes(notes, beats_s)
        costs = note_beats.metre_costs_from_notes(notes, beats_s)
    else:
        odds, costs = decoding.downbeat_odds(heard, beats_s), METRE_COSTS
    if metre:  # every bar is to have it
        counts = np.arange(len(beats_s))
        return (counts - np.bincount(counts % metre.beats, odds).argmax()) % metre.beats + 1
    return track_bars(odds, float(np.median(np.diff(beats_s))), {2: 0} if pulse.compound else costs)


def _usual_bar(places: np.ndarray) -> int:
    """The number of beats in the bar to which most beats belong."""
    lengths = places[:-1][places[1:] == 1]
    return (
        max(int(np.bincount(lengths, lengths).argmax()), 2)
        if len(lengths)
        else max(places.max(), 4)
    )
