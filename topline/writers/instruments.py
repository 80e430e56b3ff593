"""The General MIDI instruments that a melody can be given by name."""

from topline.errors import UsageError

# Numbered from 1, as in the General MIDI tables.
INSTRUMENTS = {
    "piano": 1,
    "electric-piano": 5,
    "music-box": 11,
    "vibraphone": 12,
    "marimba": 13,
    "organ": 20,
    "accordion": 22,
    "harmonica": 23,
    "guitar": 25,
    "electric-guitar": 28,
    "bass": 34,
    "violin": 41,
    "viola": 42,
    "cello": 43,
    "double-bass": 44,
    "harp": 47,
    "strings": 49,
    "choir": 53,
    "voice": 54,
    "trumpet": 57,
    "trombone": 58,
    "tuba": 59,
    "horn": 61,
    "saxophone": 66,
    "oboe": 69,
    "bassoon": 71,
    "clarinet": 72,
    "flute": 74,
    "recorder": 75,
    "whistle": 79,
    "synth": 81,
}


def midi_program(instrument: int | str) -> int:
    """The program byte, 0 to 127, for a name in `INSTRUMENTS` or a General MIDI number, 1 to 128.

    >>> midi_program("Flute"), midi_program(74)
    (73, 73)
    """
    name = "-".join(str(instrument).lower().replace("_", " ").split())
    number = int(name) if name.isdecimal() else INSTRUMENTS.get(name, 0)
    if not 1 <= number <= 128:
        raise UsageError(
            f"the instrument is {instrument!r}; give a General MIDI number from 1 to 128, or one "
            f"of {', '.join(INSTRUMENTS)}"
        )
    return number - 1
