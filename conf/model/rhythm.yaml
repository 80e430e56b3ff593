# Beats, bars and key, for scores. Train it with data=grooves; see docs/scores.md.
name: rhythm
finds: rhythm  # so it is not among the melody systems

train:
  _target_: topline.models.rhythm.training.trainer.RhythmTrainer
  # A model file, or rhythm for the weights that ship. It labels the real music, then goes on.
  start_from: null
  steps: 3000
  batch_size: 8
  excerpt_s: 14.0
  learning_rate: 4e-3
  weight_decay: 0.05
  channels: 48  # ignored with start_from
  shares:  # how often each kind of clip is drawn
    styles: 33
    drummers: 18
    piano_songs: 14
    band_songs: 14
    composed: 14
    beatless: 4
    music: 3
    solo: 2
    speech: 2
