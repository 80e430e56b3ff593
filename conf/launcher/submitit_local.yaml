# @package _global_
# Rehearses a Slurm sweep on this machine; needs the slurm extra.
defaults:
  - serial
  - override /hydra/launcher: submitit_local

hydra:
  sweeper:
    max_batch_size: 2  # trials at a time; submitit would otherwise start them all
