import numpy as np
import pytest

from topline.errors import UsageError
from topline.melody import Melody
from topline.notation.key import Key
from topline.notation.rhythm import Metre, Rhythm
from topline.notation.score import notate
from topline.pitch import midi_to_hz


def spelled(key, *midi):
    following = [*midi[1:], None]
    notes = [Key.parse(key).spell(m, next_midi=n) for m, n in zip(midi, following, strict=True)]
    return " ".join(f"{letter}{'#' * up}{'b' * -up}{octave}" for letter, up, octave in notes)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        *(("F major", "F major"), ("c# Minor", "C# minor"), ("Bb", "Bb major"), ("bm", "B minor")),
        *(("bbm", "Bb minor"), ("E flat major", "Eb major"), ("F♯:min", "F# minor")),
        *(("D# major", "Eb major"), ("Db minor", "C# minor"), ("CM", "C major")),
    ],
)
def test_keys_are_read_as_people_write_them(text, name):
    assert str(Key.parse(text)) == name


@pytest.mark.parametrize("text", ["", "H major", "C dorian", "3/4"])
def test_other_names_are_refused(text):
    with pytest.raises(UsageError, match="F major"):
        Key.parse(text)


@pytest.mark.parametrize("text", ["", "4", "0/4", "3/5", "99/4", "3:4"])
def test_wrong_metres_are_refused(text):
    with pytest.raises(UsageError, match="3/4"):
        Metre.parse(text)


def test_notes_are_spelled_for_the_key_and_for_where_they_lead():
    assert spelled("F major", 70, 69) == "Bb4 A4"
    assert spelled("E minor", 63, 71) == "D#4 B4"
    assert spelled("Gb major", 59) == "Cb4"
    assert spelled("C# minor", 60, 61) == "B#3 C#4"
    assert spelled("C major", 67, 68, 69, 68, 67) == "G4 G#4 A4 Ab4 G4"


@pytest.mark.parametrize("index", range(24))
def test_every_spelling_sounds_as_its_note_and_a_scale_uses_each_letter(index):
    key = Key.from_index(index)
    assert key.index == index
    for midi in range(60, 72):
        for step in (-1, 0, 1):
            letter, sharps, octave = key.spell(midi, next_midi=midi + step)
            assert 12 * (octave + 1) + "C D EF G A B".index(letter) + sharps == midi
    degrees = (0, 2, 3, 5, 7, 8, 11) if key.minor else (0, 2, 4, 5, 7, 9, 11)
    assert len({key.spell(60 + key.tonic + degree).letter for degree in degrees}) == 7


@pytest.mark.parametrize(("key", "first"), [("C major", 60), ("Db major", 61)])
def test_a_tune_a_quarter_tone_off_is_written_in_the_key_of_its_band(key, first):
    scale = np.array([0, 2, 4, 5, 7, 9, 11, 12])
    hz = np.repeat(midi_to_hz(60.45 + scale), 50)
    rhythm = Rhythm(np.arange(9) / 2, np.arange(9) % 4 + 1, Metre(), Key.parse(key))
    score = notate(Melody.from_signed(np.arange(len(hz)) / 100, hz), rhythm)
    assert [placed.note.midi for placed in score.notes] == (first + scale).tolist()
