# @package _global_
# One trial for each core, each on one thread. hydra.launcher.n_jobs=N uses fewer.
defaults:
  - serial
  - override /hydra/launcher: joblib

hydra:
  launcher:
    batch_size: 1
