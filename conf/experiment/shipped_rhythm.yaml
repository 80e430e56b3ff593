description: Rebuild the shipped rhythm model from open and generated data. Needs the salience extra.

steps:
  - title: Training on rendered music
    train:
      - model=rhythm
      - data=grooves
      - output=runs/rhythm-teacher.topline
    columns: &columns
      - validation_beat_f_measure
      - validation_downbeat_f_measure
      - validation_key_score
      - self_labelled_beats
  - title: Training on, with real music that the first model labels
    train:
      - model=rhythm
      - data=grooves
      - model.train.start_from=runs/rhythm-teacher.topline
      - model.train.steps=4500
      - model.train.shares.music=50
      - output=models/weights/rhythm.topline
    columns: *columns
