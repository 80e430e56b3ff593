"""Read and write standard MIDI files.

`events` decodes the bytes, `clock` converts ticks to seconds, `channel`, `keys` and `sysex` follow
each channel's state, and `reader` builds a `Song`. `lead` finds the part that carries the melody,
and `melody_line` reduces a part to one note at a time.
"""

from topline.midi.reader import read_midi

__all__ = ["read_midi"]
