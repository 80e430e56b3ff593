"""The salience network, in PyTorch. Extraction imports nothing from here."""

import topline.models.neural.training  # noqa: F401  (its error names a missing extra)
