"""From a pitch contour to notes, and from notes to a score."""
