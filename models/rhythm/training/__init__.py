"""Train the rhythm network. This needs PyTorch, from the `salience` extra."""

from topline.errors import import_extra

import_extra("torch", extra="salience")
