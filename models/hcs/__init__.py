"""Harmonic coded structure (Joo, Park, Jo and Yoo, ISMIR 2011).

`trainer` learns the `codebook` (section 2.1.1). Extraction goes through `spectra`, `candidates`
(2.1.2), `melody_lines` (2.2.1 and 2.2.2) and `smoothing` (2.2.3). `system` runs them.
"""
