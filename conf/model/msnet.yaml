# Hsieh et al. (ICASSP 2019), by the common recipe. No weights ship. See docs/networks.md.
defaults:
  - network
  - _self_

# As in the paper, each frame's highest peak is the melody.
leap_cost: 0.0
min_voiced_s: 0.0
min_rest_s: 0.0

train:
  module: topline.models.msnet.MSnet
  network: {pooling: [4, 4, 5]}  # for the paper's vocal model: [4, 4, 4], 320 bins from 31 Hz
  front_end: {kind: cfp, bins: 400, fmin_hz: 20.0}
  batch_size: 4
  excerpt_s: 2.0
