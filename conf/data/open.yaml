# Openly licensed songs and soundfonts, re-orchestrated: fit for weights that are published.
defaults:
  - common@_here_: corpus
  - source@midi: midi
  - _self_

midi:
  folder: ${..root}/open/midi
  max_songs: 800
  excerpt_s: 10
  clips_per_song: 1
  soundfonts: [FluidR3_GM, MuseScore_General]
  reorchestrate: true
  lead_to_backing_db: [-2, 8]
sources:
  - ${..midi}
