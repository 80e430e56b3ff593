description: Rebuild the shipped models of hcs_paper and svm_paper from open data.

folder: models/weights

steps:
  - title: hcs_paper
    train:
      - model=hcs_paper
      - data=solo
      - data.solo.only=[makam,pjs,sms_tools,violin,vocadito,vowels]
      - output='${experiment.folder}/hcs_paper.topline'
  - title: svm_paper
    train:
      - model=svm_paper
      - data=open
      - data.midi.max_songs=80
      - data.resampling.max_semitones=6
      - data.resampling.shifts_per_clip=2
      - model.train.curve_points=1
      - output='${experiment.folder}/svm_paper.topline'
