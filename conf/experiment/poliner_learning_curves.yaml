description: Poliner and Ellis's Figure 1. Error against the amount of multitrack and of MIDI data.

dataset: ${oc.env:TOPLINE_DATA}/eval/adc2004_tuning

steps:
  - train:
      - data=multitrack,midi
      - model.train.frames=1000,3000,10000,30000
      - model.train.curve_points=1
      - model.train.voicing_clips=10
      - scored_seconds=0
      - model.train.solver.method=descent  # the default's algorithm, but faster
    evaluate:
      - systems=[@model]
      - +settings.svm.smoothing=none
      - dataset='${experiment.dataset}'
      - baselines=[]
      - report=false
    columns: [training_frames, train_error, test_error, semitone_accuracy]
