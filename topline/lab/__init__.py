"""Training, evaluation and sweeps, configured with Hydra and tracked with MLflow.

Hydra is reached through `configs`, and MLflow through `tracking`. The rest works on plain dicts.
"""
