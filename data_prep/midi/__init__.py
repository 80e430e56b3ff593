"""Standard MIDI files, to and from `Song`."""

from topline.data_prep.midi.reader import MIDI_SUFFIXES, read_midi

__all__ = ["MIDI_SUFFIXES", "read_midi"]
