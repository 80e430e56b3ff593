# @package _global_
# The trials of a sweep run one after another. The other launchers build on this file.
hydra:
  run:
    dir: runs/hydra/${now:%Y-%m-%d_%H-%M-%S-%f}
  sweep:
    dir: runs/hydra/${now:%Y-%m-%d_%H-%M-%S-%f}
  # Standard output is for results.
  hydra_logging:
    handlers:
      console:
        stream: ext://sys.stderr
  job_logging:
    handlers:
      console:
        stream: ext://sys.stderr
    root:
      level: WARNING
