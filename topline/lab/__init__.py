"""The laboratory: configs in, tracked runs out.

Hydra is reached through `configs`, and MLflow through `tracking`. The rest works on plain dicts.
"""
