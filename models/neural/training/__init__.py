"""Training code that all networks share. Extraction imports nothing from here."""

from topline.errors import import_extra

import_extra("torch", extra="salience")
import_extra("onnx", extra="salience")
