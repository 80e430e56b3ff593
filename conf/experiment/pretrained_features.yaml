description: Layers of pretrained audio encoders against Poliner and Ellis's features, on equal frames.

root: ${oc.env:TOPLINE_DATA}/eval

steps:
  - title: The paper's features
    train:
      - features=local_norm,cube_root
      - &data data=both
      - &excerpt data.multitrack.excerpt_s=20
      - &clips data.midi.clips_per_song=1
      - &frames model.train.frames=30000
      - &solver model.train.solver.method=descent
      - &points model.train.curve_points=1
      - &voicing model.train.voicing_clips=40
      - &unscored scored_seconds=0
    evaluate: &evaluate
      - systems=[@model]
      - +settings.svm.smoothing=none
      - dataset='${experiment.root}/adc2004_tuning'
      - baselines=[]
      - report=false
    columns: &columns
      [train_error, test_error, raw_pitch_accuracy, voicing_recall, voicing_false_alarm, overall_accuracy]
  - title: Whisper-tiny
    train:
      - features=pretrained
      - features.layer=0,2,4
      - *data
      - *excerpt
      - *clips
      - *frames
      - *solver
      - *points
      - *voicing
      - *unscored
    evaluate: *evaluate
    columns: *columns
  - title: wav2vec 2.0
    train:
      - features=pretrained
      - features.model=facebook/wav2vec2-base-960h
      - features.layer=0,3,9
      - *data
      - *excerpt
      - *clips
      - *frames
      - *solver
      - *points
      - *voicing
      - *unscored
    evaluate: *evaluate
    columns: *columns
