description: Rebuild the salience weights and the probe that ship, from open and generated data.

# Training goes on from the weights of release c52f986, which learned from the same open sources.
parent: tests/released/0.1.0-c52f986/models/shipped_salience.topline
probe: models/weights/singer_probe.topline
first: runs/salience-first-stage.topline

steps:
  - title: The probe on a speech encoder
    train:
      - model=singer_probe
      - &data data=studio_and_songs
      - &scenes data.studio.scenes_per_song=2
      - &no_extras data.studio.extra_scenes=null
      - output='${experiment.probe}'
  - title: The network, with the labels that its parent and the probe give to real recordings
    train:
      - model=salience
      - *data
      - *scenes
      - *no_extras
      - model.train.start_from='${experiment.parent}'
      - &probe model.train.probe='${experiment.probe}'
      - &no_hold model.train.hold=null
      - &keep_last model.train.keep_best=false
      - &solos model.train.augmentation.solo_share=0.1
      - &dips model.train.augmentation.dip_share=0.45
      - &batch model.train.batch_size=6
      - &excerpt model.train.excerpt_s=7.68
      - model.train.fine_tuning_rate=1.5e-3
      - model.train.steps=5000
      - output='${experiment.first}'
  - title: The network again, with wordless voices, backing choirs and fixed resonances too
    train:
      - model=salience
      - *data
      - *scenes
      - seed=1
      - model.train.start_from='${experiment.first}'
      - model.train.teacher='${experiment.parent}'
      - *probe
      - *no_hold
      - *keep_last
      - *solos
      - *dips
      - *batch
      - *excerpt
      - model.train.augmentation.voiceless_share=0.11
      - model.train.augmentation.resonance_share=0.25
      - model.train.fine_tuning_rate=8e-4
      - model.train.steps=3600
      - '+model.train.biases={any:{sung:-0.3,played:0},voice:{sung:1.0,played:-1.0}}'
      - output=models/weights/salience.topline
