# Rendered MIDI songs: data.midi.folder=FOLDER.
defaults:
  - common@_here_: corpus
  - source@midi: midi
  - _self_

sources:
  - ${..midi}
