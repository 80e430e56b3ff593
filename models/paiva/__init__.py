"""Paiva, Mendes and Cardoso's extractor (2006): an auditory model, and rules on notes.

`system` runs the paper's three modules:

1. Multi-pitch detection: `ear` and `correlogram`.
2. Determination of notes: `signal.trajectories`, `signal.frequency_segmentation`, then
   `salience_segmentation` with `onsets`.
3. Identification of the melody, on the types in `notes`: `ghost_octaves` (Algorithm 1),
   `salient_notes` (2), `smoothing` (3) and `false_positives` (4).
"""
