description: Train the SVM on composed songs and compare every system on unseen ones. Needs no data.

songs: 80
song_s: 15

steps:
  - train:
      - data=composed
      - data.composed.songs=${experiment.songs}
      - data.composed.duration_s=${experiment.song_s}
      - data.resampling.max_semitones=6
      - data.resampling.shifts_per_clip=4
    evaluate:
      - systems=[{system:@model,name:svm_trained},@installed]
      - baselines=[]  # they are among the installed systems
      - data=composed
      - data.composed.songs=${experiment.songs}
      - data.composed.duration_s=${experiment.song_s}
