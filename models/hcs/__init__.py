"""Harmonic coded structure (Joo, Park, Jo and Yoo, ISMIR 2011)."""
