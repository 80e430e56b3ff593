# @package _global_
# One Slurm job for each trial; needs the slurm extra. Name a server in tracking.uri, since SQLite is
# not safe on a network file system.
defaults:
  - serial
  - override /hydra/launcher: submitit_slurm

hydra:
  launcher:
    cpus_per_task: 1
    mem_gb: 4
    timeout_min: 120
