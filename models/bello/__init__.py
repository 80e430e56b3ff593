"""Bello's extractor (Gómez et al. 2006, section 3.4)."""
