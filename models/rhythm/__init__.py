"""A small network that hears beats, downbeats and the key. It finds no melody.

`spectra` makes its input, `inference` runs it, `decoding` turns its output into beats and bars,
and `training` holds the network itself.
"""
