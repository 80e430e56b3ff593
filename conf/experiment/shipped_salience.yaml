description: Rebuild the salience weights that ship, from open and generated data.

first: runs/salience-teacher.topline
second: runs/salience-second-teacher.topline

steps:
  - title: Training from scratch
    train:
      - model=salience
      - data=studio
      - &scenes data.studio.scenes_per_song=3
      - &batch model.train.batch_size=6
      - &excerpt model.train.excerpt_s=7.68
      - model.train.steps=7000
      - output='${experiment.first}'
  - title: Training on, with the labels that the first model gives to real recordings
    train:
      - model=salience
      - data=studio
      - *scenes
      - *batch
      - *excerpt
      - seed=1
      - model.train.start_from='${experiment.first}'
      - model.train.teacher='${experiment.first}'
      - &rate model.train.fine_tuning_rate=2.5e-3
      - model.train.steps=8000
      - output='${experiment.second}'
  - title: Training on, with new scenes and the second model's labels
    train:
      - model=salience
      - data=studio
      - data.seed=1
      - model.train.batch_size=8
      - *excerpt
      - seed=2
      - model.train.start_from='${experiment.second}'
      - model.train.teacher='${experiment.second}'
      - *rate
      - model.train.steps=13500
      - '+model.train.biases={any:{sung:-0.3,played:0.0},voice:{sung:1.2,played:-3.0}}'
      - output=models/weights/salience.topline
