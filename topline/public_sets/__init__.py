"""The public data sets: their `catalogue`, `checking` what is on disk, and `fetching` the rest."""
