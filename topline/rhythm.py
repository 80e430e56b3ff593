"""Beat tracking, downbeat tracking and key estimation for a recording and its melody."""

import os
import warnings
from pathlib import Path

import numpy as np

from topline.annotations.beats import read_beats
from topline.audio import audio_from_array, read_audio
from topline.errors import ToplineWarning, UsageError
from topline.melody import Melody, Note
from topline.models.rhythm import inference
from topline.models.rhythm.beat_tracking import without_slips
from topline.models.rhythm.estimator import Pulse, RhythmEstimator
from topline.models.rhythm.spectra import SAMPLE_RATE_HZ
from topline.notation.key import Key
from topline.notation.rhythm import Metre, Rhythm
from topline.spans import true_runs
from topline.writers.midi import check_tempo

_MIN_UNSTEADY_S = 10.0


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
    """Estimate a recording's beats, bars and key. A value that is given replaces its estimate.

    Args:
        source: An audio or video file, or an array of shape (samples,), (samples, channels) or
            (channels, samples).
        melody: Its melody. The notes help to find the key, and the beats of an unaccompanied tune.
        sample_rate: The array's rate in Hz. It is ignored for a file, which states its own.
        track: Which of a file's audio tracks to read, counting from 1.
        tempo_bpm: Beats a minute; in 6/8, dotted crotchets.
        metre: Such as `3/4` or `6/8`.
        key: Such as `F major` or `C# minor`.
        beats: A file of beats, one a row: seconds, and optionally the position in the bar from 1.
            It cannot be combined with `tempo_bpm`.
        model_file: A rhythm model that you trained. None is the one that ships.
        name: What warnings call the recording. By default, its path.

    Returns:
        The rhythm. If there is no steady beat, it has no beats and a warning is given.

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
    estimator = RhythmEstimator(audio, notes, inference.load_network(model_file))
    if beats:
        beats_s, places = _beats_of_file(beats, given_metre)
        pulse = estimator.given_pulse(beats_s)
    else:
        pulse, places = estimator.pulse(tempo_bpm, given_metre), None

    if pulse.is_steady:
        _warn_of_free_passages(name, pulse, notes)
        places = estimator.places(pulse, given_metre) if places is None else places
        beats_s, places = (pulse.beats_s, places) if beats else without_slips(pulse.beats_s, places)
        usual = _usual_bar(places)
        found_metre = Metre(3 * usual, 8) if pulse.compound and usual <= 4 else Metre(usual, 4)
    else:
        _warn(f"{name}: no steady beat was found; if it has one, give --tempo or --beats")
        beats_s, places, found_metre = np.zeros(0), np.zeros(0, int), Metre()
    found_key, sections = (given_key, ()) if given_key else estimator.keys(beats_s[places == 1])
    doubling = estimator.octave_doubling()
    return Rhythm(beats_s, places, given_metre or found_metre, found_key, sections, doubling)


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
        inference.load_network(model_file)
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


def _beats_of_file(path: str | Path, metre: Metre | None) -> tuple[np.ndarray, np.ndarray | None]:
    """A file's beats and their places in the bar, if it has those, recounted to suit `metre`."""
    beats_s, places = read_beats(path)
    if places is None or not metre or _usual_bar(places) == metre.beats:
        return beats_s, places
    counts = np.arange(len(places)) - np.argmax(places == 1)
    if metre.compound and _usual_bar(places) == metre.count and len(places) >= 6:  # quaver beats
        return beats_s[places % 3 == 1], places[places % 3 == 1] // 3 + 1
    return beats_s, counts % metre.beats + 1


def _warn(message: str) -> None:
    warnings.warn(message, ToplineWarning, stacklevel=3)


def _warn_of_free_passages(name: str, pulse: Pulse, notes: list[Note]) -> None:
    onsets_s = np.array([note.onset for note in notes])
    passages = [
        f"{start_s:.0f} to {stop_s:.0f} s"
        for start_s, stop_s in pulse.beats_s[true_runs(~pulse.steady) - [0, 1]]
        if stop_s - start_s > _MIN_UNSTEADY_S and ((onsets_s > start_s) & (onsets_s < stop_s)).any()
    ]
    if passages:
        listed = ", ".join(passages[:3]) + (" and later" if len(passages) > 3 else "")
        _warn(f"{name}: no steady beat from {listed}; check the bars there, or give --beats")


def _usual_bar(places: np.ndarray) -> int:
    """The number of beats in the bar to which most beats belong."""
    lengths = places[:-1][places[1:] == 1]
    return (
        max(int(np.bincount(lengths, lengths).argmax()), 2)
        if len(lengths)
        else max(places.max(), 4)
    )
