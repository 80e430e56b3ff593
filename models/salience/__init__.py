"""Topline's own extractor: a small network over harmonically stacked spectra."""

import os

# ONNX Runtime reads this on import, and otherwise starts a telemetry thread.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
