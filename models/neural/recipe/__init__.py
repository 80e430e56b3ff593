"""The recipe by which any melody network is trained; docs/networks.md states its contract."""

import topline.models.neural.training  # noqa: F401  (it names the extra, if that is missing)
