"""The salience network, in PyTorch. Extraction imports nothing from here."""

import topline.models.neural.training  # noqa: F401  (it names the extra, if that is missing)
