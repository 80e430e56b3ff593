"""The recipe by which any melody network is trained; docs/networks.md states its contract."""

import topline.models.neural.training  # noqa: F401  (its error names a missing extra)
