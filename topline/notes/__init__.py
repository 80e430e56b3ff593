"""From a pitch contour to notes: by a learned model, or by rules."""
