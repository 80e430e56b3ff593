description: Rebuild the salience weights that ship, from open and generated data.

steps:
  - title: Training
    train:
      - model=salience
      - data=studio
      - data.studio.scenes.tones=0
      - model.train.steps=18000
      - model.train.threads=1
      - output=runs/salience-before-polish.topline
  - title: Polishing, with plain tones, on excerpts as long as extraction's chunks
    train:
      - model=salience
      - data=studio
      - model.train.start_from=runs/salience-before-polish.topline
      - model.train.steps=600
      - model.train.excerpt_s=12
      - model.train.threads=1
      - output=models/weights/salience.topline
