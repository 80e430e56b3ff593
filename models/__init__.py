"""Melody extractors: audio and rate in, `Melody` out."""
