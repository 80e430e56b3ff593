"""Tappert and Batke's PreFEst (Gómez et al. 2006, section 3.2)."""
