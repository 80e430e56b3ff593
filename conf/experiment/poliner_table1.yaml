description: Poliner and Ellis's Table 1. Seven features, trained on multitracks, MIDI and both.

dataset: ${oc.env:TOPLINE_DATA}/eval/adc2004_tuning
seeds: 2
folds: 3  # by song and singer; each training leaves one out, and test_error is measured on it

steps:
  - title: One source, 30,000 frames
    train:
      - data=multitrack,midi
      - model.train.frames=30000
      - &features features=stft,local_norm,cube_root,autocorr,cepstrum,norm_autocorr,lifter_cepstrum
      - &solver model.train.solver.method=descent  # the default's algorithm, but faster
      - model.train.curve_points=1
      - model.train.voicing_clips=3  # the paper's measure ignores voicing
      - scored_seconds=0
    seeds: ${experiment.seeds}
    folds: ${experiment.folds}
    evaluate: &evaluate
      - systems=[@model]
      - +settings.svm.smoothing=none
      - dataset='${experiment.dataset}'
      - baselines=[]
      - report=false
    columns: &columns [semitone_accuracy, semitone_chroma_accuracy, train_error, test_error]
  - title: Both sources, 60,000 frames
    train:
      - data=both
      - *features
      - *solver
      - model.train.curve_points=1
      - model.train.voicing_clips=3
      - scored_seconds=0
    seeds: ${experiment.seeds}
    folds: ${experiment.folds}
    evaluate: *evaluate
    columns: *columns
