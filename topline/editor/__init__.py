"""The annotation editor of Balke et al. (ISMIR 2016, section 2), as a local web application.

`analysis/` runs the network and draws pictures; `editing/` changes and saves an annotation;
`song.py` joins the two for one recording, and `web/` serves it to the scripts in `page/`.
"""
