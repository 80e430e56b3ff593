description: Rebuild the salience weights and the probe that ship, from open and generated data.

# Training goes on from the weights of release c52f986, which learned from the same open sources.
parent: tests/released/0.1.0-c52f986/models/shipped_salience.topline
probe: models/weights/singer_probe.topline

steps:
  - title: The probe on a speech encoder
    train:
      - model=singer_probe
      - &data data=studio_and_songs
      - &scenes data.studio.scenes_per_song=2
      - output='${experiment.probe}'
  - title: The network, with the labels that its parent and the probe give to real recordings
    train:
      - model=salience
      - *data
      - *scenes
      - model.train.start_from='${experiment.parent}'
      - model.train.probe='${experiment.probe}'
      - model.train.hold=null
      - model.train.keep_best=false
      - model.train.fine_tuning_rate=1.5e-3
      - model.train.augmentation.solo_share=0.1
      - model.train.augmentation.dip_share=0.45
      - model.train.batch_size=6
      - model.train.excerpt_s=7.68
      - model.train.steps=5000
      - '+model.train.biases={any:{sung:-0.3,played:0},voice:{sung:1.0,played:-1.0}}'
      - output=models/weights/salience.topline
