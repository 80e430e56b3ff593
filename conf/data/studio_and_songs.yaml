# The studio's scenes, and open songs without labels: what the shipped salience weights end on.
defaults:
  - studio
  - source@unlabelled: unlabelled
  - _self_

unlabelled:
  folder: ${data.root}/open/vocal_songs
  split: train
sources:
  - ${data.studio}
  - ${data.unlabelled}
