"""From MIDI files and recordings to a labelled corpus."""
