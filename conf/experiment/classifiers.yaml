description: The linear SVM against an MLP, a random forest and logistic regression, on equal frames.

dataset: ${oc.env:TOPLINE_DATA}/eval/adc2004_tuning
seeds: 1
folds: 3

steps:
  - train:
      - model=svm,mlp,forest,logistic
      - data=both
      - model.train.curve_points=1
      - model.train.voicing_clips=40
      - scored_seconds=0
    seeds: ${experiment.seeds}
    folds: ${experiment.folds}
    evaluate:
      - systems=[@model]
      - +settings.svm.smoothing=none,hmm
      - dataset='${experiment.dataset}'
      - baselines=[]
      - report=false
    columns: [raw_pitch_accuracy, overall_accuracy, train_error, test_error]
