description: Poliner and Ellis's 12 chroma machines and their posteriorgram, beside the N-way SVM.

dataset: ${oc.env:TOPLINE_DATA}/eval/adc2004_tuning

steps:
  - train:
      - model=svm_chroma,svm
      - data=both
      - data.resampling.max_semitones=6
      - model.train.solver.method=descent  # the default's algorithm, but faster
    evaluate:
      - systems=[@model]
      - +settings.svm.smoothing=none,median,hmm
      - dataset='${experiment.dataset}'
      - baselines=[]
      - report=false
    columns: [semitone_chroma_accuracy, semitone_accuracy, overall_accuracy, test_error]
