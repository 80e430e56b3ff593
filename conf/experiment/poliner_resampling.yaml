description: Poliner and Ellis's Figure 3. Accuracy as resampling widens from ±0 to ±6 semitones.

dataset: ${oc.env:TOPLINE_DATA}/eval/adc2004_tuning

steps:
  - train:
      - data=both
      - data.resampling.max_semitones=0,1,2,3,4,5,6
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
    columns: [classes, semitone_accuracy, semitone_chroma_accuracy, test_error]
