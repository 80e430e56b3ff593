description: Poliner and Ellis's Figure 2. The SVM, trained with resampling, against Paiva, by clip.

dataset: ${oc.env:TOPLINE_DATA}/eval/adc2004_tuning

steps:
  - train:
      - model=svm_paper
      - data=both
      - data.resampling.max_semitones=6
      - model.train.curve_points=1
      - model.train.voicing_clips=3  # the paper's measure ignores voicing
      - scored_seconds=0
    evaluate:
      - systems=[@model,paiva,paiva_paper]
      - dataset='${experiment.dataset}'
      - baselines=[]
      - rank_by=semitone_accuracy
      - by_clip=[semitone_accuracy,semitone_chroma_accuracy]
