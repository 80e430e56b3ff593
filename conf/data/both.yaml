# Poliner and Ellis's combined set: rendered MIDI songs and multitrack recordings.
defaults:
  - common@_here_: corpus
  - source@midi: midi
  - source@multitrack: multitrack
  - _self_

sources:
  - ${..midi}
  - ${..multitrack}
