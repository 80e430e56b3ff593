# The studio's scenes, and open songs without labels: what the shipped salience weights end on.
defaults:
  - studio
  - source@unlabelled: unlabelled
  - _self_

studio:
  extra_scenes: {vocalise: 0.13, held: 0.06, crowd: 0.09, choir: 0.1, piano: 0.1, imitated: 0.08}
unlabelled:
  folder: ${data.root}/open/vocal_songs
  split: train
sources:
  - ${data.studio}
  - ${data.unlabelled}
