defaults:
  - data: composed
  - features: local_norm
  - model: svm
  - tracking: default
  - experiment: null
  - launcher: serial
  - _self_

seed: 0
jobs: null  # worker processes; null: one for each core
cluster: null  # a Dask scheduler that prepares the corpus
output: null  # also write the model to this path
scored_seconds: 120  # how much of each held-out split the finished system is scored on

hydra:
  job:
    name: train
  help:
    template: |
      Train a model and log the run to MLflow. Missing data is prepared first.

      examples:
        topline train model=svm features=local_norm data=midi
        topline train -m launcher=joblib features=stft,cube_root model.train.solver.c=0.3,3
        topline train experiment=poliner_table1

      Choose with group=option:

      $APP_CONFIG_GROUPS
      Override with name=value:

      $CONFIG
