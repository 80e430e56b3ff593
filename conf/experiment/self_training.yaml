description: Adapt salience to MIR-1K without labels, and score what it gains and what it forgets.

songs: ${oc.env:TOPLINE_DATA}/research/multitrack
root: ${oc.env:TOPLINE_DATA}/eval

steps:
  - train:
      - model=salience
      - model.train.start_from=salience
      - model.train.probe=singer_probe
      - model.train.steps=150
      - model.train.curve_points=3
      - data=unlabelled
      - data.unlabelled.folder='${experiment.songs}'
      - data.unlabelled.max_songs=8
      - data.splits.test=0
      - scored_seconds=0
    evaluate:
      - systems=[{system:@model,name:self_trained}]
      - baselines=[salience]
      - dataset='${experiment.root}/mir1k','${experiment.root}/adc2004_tuning','${experiment.root}/medleydb'
      - report=false
    columns: [raw_pitch_accuracy, overall_accuracy]
