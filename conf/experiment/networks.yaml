description: Deep Salience, MSnet and salience from scratch, on one corpus for the same CPU time.

cpu_minutes: 8
root: ${oc.env:TOPLINE_DATA}/eval

steps:
  - train:
      - model=deep_salience,msnet,salience
      - data=studio
      - data.studio.scenes_per_song=2
      - model.train.cpu_minutes=${experiment.cpu_minutes}
      - model.train.threads=1
      - model.train.workers=0
      - model.train.curve_points=1
      - model.train.scored_excerpts=32
      - scored_seconds=0
    evaluate:
      - systems=[@model]
      - dataset='${experiment.root}/adc2004_tuning','${experiment.root}/mir1k'
      - baselines=[]
      - report=false
    columns: [raw_pitch_accuracy, overall_accuracy, weights, steps, training_seconds]
