# Songs composed from a seed. It needs no files.
defaults:
  - common@_here_: corpus
  - source@composed: composed
  - _self_

sources:
  - ${..composed}
