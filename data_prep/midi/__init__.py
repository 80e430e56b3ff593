"""Standard MIDI files, to and from `Song`."""

from topline.data_prep.midi.reader import read_midi

__all__ = ["read_midi"]
