# @package _global_
# Rehearses a Slurm sweep on this machine; needs the slurm extra. submitit starts a whole batch
# at once, so hydra.sweeper.max_batch_size=N limits the trials running together.
defaults:
  - serial
  - override /hydra/launcher: submitit_local
