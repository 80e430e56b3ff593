"""Human drumming, fitted to a sheet's beats."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from topline.data_prep.studio.sheet import Sheet
from topline.data_prep.studio.signals import pick
from topline.midi import read_midi
from topline.midi.song import Part, SongNote

# Roland's kits put the edge of the hi-hat and the rim of a tom outside General MIDI's drum map.
_GENERAL_MIDI_KEYS = {22: 42, 26: 46, 58: 43}
_KITS = (0, 0, 8, 16, 24, 25, 32, 40)


def drum_along(performance: Path, sheet: Sheet, rng: np.random.Generator) -> Part:
    """Warp a MIDI drum performance to the sheet's beats, from a random bar, looping if need be.

    The performance must be in 4/4 and played to a click.
    """
    places, keys, velocities = _read_strokes(performance)
    length = 4 * max(round(places.max() / 4), 1)
    places = (places - 4 * rng.integers(length // 4)) % length
    beats = np.arange(len(sheet.beats_s))
    notes = [
        SongNote(time_s, time_s + 0.1, _GENERAL_MIDI_KEYS.get(key, key), velocity)
        for repeat in range(0, len(beats), length)
        for time_s, key, velocity in zip(
            np.interp(places + repeat, beats, sheet.beats_s, right=np.nan).tolist(),
            keys,
            velocities,
            strict=True,
        )
        if time_s >= 0
    ]
    return Part(sorted(notes), pick(rng, _KITS), is_drum=True)


@lru_cache(maxsize=512)
def _read_strokes(path: Path) -> tuple[np.ndarray, list[int], list[int]]:
    """Each stroke's onset in beats, its MIDI note and its velocity."""
    song = read_midi(path)
    notes = [note for part in song.parts for note in part.notes]
    beats_s = song.beats_s or [0.0]
    places = np.interp([note.onset_s for note in notes], beats_s, np.arange(len(beats_s)))
    return places, [note.midi for note in notes], [note.velocity for note in notes]
