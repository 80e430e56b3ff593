"""Topline finds the melody in polyphonic music."""

__version__ = "0.1.0"
