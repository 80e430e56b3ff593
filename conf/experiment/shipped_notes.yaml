description: Rebuild the note model that ships, from what salience hears in the studio's scenes.

output: models/weights/notes.topline

steps:
  - train:
      - model=notes
      - output='${experiment.output}'
    columns: [train_error, validation_note_f1, test_note_f1, test_calibration_error]
