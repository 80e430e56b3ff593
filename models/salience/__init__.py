"""Topline's own extractor: a small network over harmonically stacked spectra."""
