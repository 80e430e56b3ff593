"""Poliner and Ellis's melody classifier (ISMIR 2005)."""
