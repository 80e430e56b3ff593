description: Poliner and Ellis's Table 1. Seven features, trained on multitracks, MIDI and both.

dataset: ${oc.env:TOPLINE_DATA}/eval/adc2004_tuning

steps:
  - title: One source, 30,000 frames
    train:
      - data=multitrack,midi
      - model.train.frames=30000
      - &features features=stft,local_norm,cube_root,autocorr,cepstrum,norm_autocorr,lifter_cepstrum
      - model.train.curve_points=1
      - model.train.voicing_clips=10
      - scored_seconds=0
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
      - model.train.curve_points=1
      - model.train.voicing_clips=10
      - scored_seconds=0
    evaluate: *evaluate
    columns: *columns
