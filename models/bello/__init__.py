"""Bello's extractor (Gómez et al. 2006, section 3.4): a path through autocorrelation peaks.

The stages, in order: `high_pass`, `periodicity`, peak continuation (`signal.trajectories`),
`voicing`, `octaves` and `path`. `system` runs them.
"""
