description: Which fork fits?
dataset: ???
steps:
  - evaluate:
      - systems=tuning_fork
      - +settings.tuning_fork.hz=392,1000
      - dataset='${experiment.dataset}'
      - baselines=[]
      - report=false
    columns: [raw_pitch_accuracy]
