# Unaccompanied leads, recorded and rendered, all openly licensed.
defaults:
  - common@_here_: corpus
  - source@solo: solo
  - source@midi: midi
  - _self_

solo:
  split: train  # nearly all of it is one singer
midi:
  folder: ${..root}/open/midi
  max_songs: 200
  excerpt_s: 10
  clips_per_song: 1
  soundfonts: [FluidR3_GM, MuseScore_General]
  reorchestrate: true
  effects: false
  backing: false
sources:
  - ${..solo}
  - ${..midi}
