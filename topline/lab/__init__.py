"""The laboratory: configs in, tracked runs out."""
