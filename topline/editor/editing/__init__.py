"""What an annotator makes: the annotation, the edits to it, their history and their file."""
