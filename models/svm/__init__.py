"""Poliner and Ellis's melody classifier (ISMIR 2005).

Extraction, run by `system`: `features` (section 2.1), `classifier` with its `machines` (2.2),
then the `voicing` and `smoothing` that the paper proposes.
Training, run by `trainer`: `sampling` (section 3), `frame_store` and `fitting`.
"""
