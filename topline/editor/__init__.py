"""The annotation editor of Balke et al. (ISMIR 2016, section 2), as a local web application.

`analysis/` runs the network and draws pictures. `editing/` changes and saves an annotation.
`song.py` joins the two for one recording, and `web/` serves it to the scripts in `page/`.

An annotation has one frame every 10 ms, and a "passage" is a `range` of those frames. Contours are
in signed Hz, as in MIREX: positive where voiced, negative for an unvoiced frame's pitch guess, and
0 for no pitch.
"""
