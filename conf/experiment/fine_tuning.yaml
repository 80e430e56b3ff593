description: Fine-tune salience on a few MIR-1K songs, and score what it gains and what it forgets.

songs: ${oc.env:TOPLINE_DATA}/research/multitrack
root: ${oc.env:TOPLINE_DATA}/eval

steps:
  - train:
      - model=salience
      - model.train.start_from=salience
      - model.train.steps=150,null
      - data=annotated
      - data.annotated.folder='${experiment.songs}'
      - data.annotated.max_songs=4
      - data.splits.test=0
      - scored_seconds=0
    evaluate:
      - systems=[{system:@model,name:fine_tuned}]
      - baselines=[salience]
      - dataset='${experiment.root}/mir1k','${experiment.root}/adc2004_tuning','${experiment.root}/medleydb','${experiment.root}/bach10'
      - report=false
    columns: [steps, overall_accuracy]
