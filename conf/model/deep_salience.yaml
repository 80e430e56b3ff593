# Bittner et al. (ISMIR 2017), by the common recipe. No weights ship. See docs/networks.md.
defaults:
  - network
  - _self_

# As in the paper, each frame's highest peak is the melody.
leap_cost: 0.0
min_voiced_s: 0.0
min_rest_s: 0.0

train:
  module: topline.models.deep_salience.DeepSalience
  front_end: {kind: hcqt}
  batch_size: 4
  excerpt_s: 1.0
