description: Train the SVM on real MIDI songs and multitracks, and compare every system on ADC2004.

dataset: ${oc.env:TOPLINE_DATA}/eval/adc2004_tuning

steps:
  - train:
      - data=both
      - data.resampling.max_semitones=6
      - data.resampling.shifts_per_clip=4
    evaluate:
      - systems=[{system:@model,name:svm_trained},@installed]
      - baselines=[]  # they are among the installed systems
      - dataset='${experiment.dataset}'
