description: Rebuild the shipped svm model from open data. Needs the salience extra, for singing.

output: models/weights/svm.topline

steps:
  - train:
      - data=studio
      - data.studio.max_songs=600
      - data.studio.scenes_per_song=2
      - ++data.resampling={max_semitones:6,shifts_per_clip:1}
      - features=cube_root
      - model.train.frames=180000
      - model.train.solver.method=descent
      - model.train.voicing_clips=400
      - output='${experiment.output}'
    columns: [training_frames, train_error, test_error, test_raw_pitch_accuracy]
