"""Moved to `labelling.resampling`."""

from topline.data_prep.labelling.resampling import labels_at, shift_audio, shift_labels, speed_ratio

__all__ = ["labels_at", "shift_audio", "shift_labels", "speed_ratio"]
