import numpy as np
import pytest

from topline.melody import Melody, Note
from topline.notation.key import Key
from topline.notation.rhythm import Metre, Rhythm
from topline.pitch import midi_to_hz


@pytest.fixture(scope="session")
def play():
    def play(onsets, *, lengths=None, midi=(62, 66, 69), metre="4/4", first_place=1, **how):
        """A melody with notes on these beats, and its rhythm."""
        how = {"bpm": 96, "start_s": 0.37, "jitter_s": 0, "slowing": 0, "key": "D"} | how
        metre, onsets = Metre.parse(metre), np.array(onsets, dtype=float)
        lengths = np.diff(onsets, append=onsets[-1] // 1 + 1) if lengths is None else lengths
        counts = np.arange(int(onsets[-1] + lengths[-1]) + 2)
        beats_s = how["start_s"] + 60 / how["bpm"] * (counts + how["slowing"] * counts**2)
        places = (counts + first_place - 1) % metre.beats + 1
        rhythm = Rhythm(beats_s, places, metre, Key.parse(how["key"]))
        errors_s = np.random.default_rng(0).uniform(-1, 1, len(onsets)) * how["jitter_s"]
        spans_s = zip(
            rhythm.to_seconds(onsets) + errors_s,
            rhythm.to_seconds(onsets + 0.9 * np.array(lengths)),
            np.resize(midi, len(onsets)).tolist(),
            strict=True,
        )
        notes = tuple(Note(on, off, key, float(midi_to_hz(key))) for on, off, key in spans_s)
        silent = Melody.silent(beats_s[-1])
        frames = (silent.times, silent.frequencies, silent.voiced, silent.confidence)
        return Melody(*frames, own_notes=notes), rhythm

    return play
