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
regions: null  # a file of boxes that guide the tracker
threads: null  # null: one a core

train:
  _target_: topline.models.salience.training.trainer.SalienceTrainer
  start_from: null  # to fine-tune: salience (the weights that ship) or a model file
  steps: 2000
  batch_size: 4
  excerpt_s: 8.0
  learning_rate: 4e-3
  fine_tuning_rate: 3e-4  # the learning rate with start_from
  weight_decay: 0.03
  network:  # ignored with start_from
    fine_channels: 32
    coarse_channels: 64
  augmentation:  # null: train on the clips as they are
    max_shift_semitones: 2.5
    balance_db: 5.0  # the backing's level varies by this much each way
    swap_share: 0.5  # of leads that get another song's backing
    solo_share: 0.07  # of leads that get none
  checkpoint_steps: 250
  curve_points: 10
  scored_excerpts: 64  # of each split, at each point of the curve
  device: auto  # a GPU where there is one; or cpu, cuda, cuda:1, mps
  threads: null
  quantise: true  # 8-bit convolutions in the ONNX graph
