# From a melody's contour to its written notes; see docs/notes.md.
defaults:
  - override /data@_global_.data: written_scenes

name: notes
finds: notes  # so it is not among the melody systems

train:
  _target_: topline.models.notes.trainer.NoteTrainer
  # notes (the model that ships), a model file, or null. auto is notes for recordings with charts
  # or references, and null for generated clips.
  start_from: auto
  extractor: salience  # or a model file; its output for each clip is what the model learns from
  takes: null  # remixes or transpositions of each clip; null: 3 of a recording, 1 of a scene
  steps: null  # null: 1,500 from scratch, and 50 plus 15 a song to fine-tune
  batch_size: 12
  excerpt_s: 8.0
  learning_rate: 4e-3
  fine_tuning_rate: 1e-3  # the learning rate with start_from
  weight_decay: 0.05
  channels: 40  # ignored with start_from
  # These are drawn so many times as often as other scenes.
  scenes: {pop: 5, sight_sung: 8, played: 5, ornamented: 4, sung: 1.6}
  input_noise: 0.25  # added to the features, so that what is learned carries over to real singers
  bare_share: 0.08  # of examples without onset strength, as other systems give them
  onset_threshold: 0.3
  jobs: ${jobs}  # processes that run the extractor
