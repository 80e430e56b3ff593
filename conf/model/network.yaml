# Your own torch.nn.Module, by the recipe that trains salience. See docs/networks.md.
defaults:
  - common@train: recipe
  - _self_

name: network
_target_: topline.models.neural.system.NetworkSystem
# salience.yaml explains these.
model_file: null
fmin_hz: null
fmax_hz: null
voicing_threshold: 0.5
min_voiced_s: 0.06
min_rest_s: 0.03
leap_cost: 4.0
notes_model: notes
regions: null
threads: null

train:  # and all of common/recipe.yaml
  _target_: topline.models.neural.recipe.trainer.NetworkTrainer
  module: ???  # the class, as in my_package.MyNetwork
  network: {}  # its keyword arguments
  front_end:  # log_spectra, hcqt, cfp or waveform, and any of that kind's fields
    kind: log_spectra
