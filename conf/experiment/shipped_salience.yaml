description: Rebuild the salience weights that ship, from open and generated data.

steps:
  - train:
      - model=salience
      - data=studio
      - model.train.steps=18000
      - model.train.threads=1
      - output=models/weights/salience.topline
