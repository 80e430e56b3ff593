"""The annotation, the edits to it, their undo history and the work file."""
