"""Tappert and Batke's version of Goto's PreFEst (Gómez et al. 2006, section 3.2).

The stages, in order: `filterbank`, `band_pass`, `tone_models` and `agents`. `system` runs them.
"""
