"""Standard MIDI files, to and from `Song`."""

from topline.midi.reader import read_midi

__all__ = ["read_midi"]
