# Topline's own network. See docs/salience.md.
defaults:
  - common@train: recipe
  - _self_

name: salience
_target_: topline.models.salience.system.SalienceSystem
model_file: null  # null: the weights that ship
lead: any  # the line to follow: any, voice, top or bass
fmin_hz: null  # null: all that the model can hear
fmax_hz: null
voicing_threshold: 0.5  # lower finds more melody, and more that is not
sung_bias: null  # added to the log odds of voicing where the line is sung; null: the model's own
played_bias: null  # and where it is played
min_voiced_s: 0.06
min_rest_s: 0.03
leap_cost: 4.0  # nats for a leap of a fifth or more between two frames
accurate: false  # with lead=voice, also ask a speech encoder who is singing; the extra `pretrained`
probe: null  # for that: a file from `topline train model=singer_probe`; null: the one that ships
encoder: null  # and a folder that holds its encoder; null: download it once from Hugging Face
notes_model: notes  # what finds the notes: notes (the model that ships), rules, or a model file
regions: null  # a file of boxes that guide the tracker
threads: null  # null: one a core

train:  # and all of common/recipe.yaml
  _target_: topline.models.salience.training.trainer.SalienceTrainer
  sample_rate_hz: 16000  # or 8000; ignored with start_from
  network:  # ignored with start_from
    fine_channels: 32
    coarse_channels: 48
    envelope_channels: 64
  quantise: true  # 8-bit convolutions in the ONNX graph
