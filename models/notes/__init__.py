"""Training of the note model. `topline.notes` runs it, and needs no PyTorch."""
