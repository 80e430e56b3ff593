"""Measures of a melody against a reference, and of references against each other.

Conventions, for every function here:

- The reference comes first. The estimate is resampled to the reference's frames, as in mir_eval.
- Scores run from 0 to 1 (the contest's papers print them times 100).
- Raw pitch, raw chroma and semitone accuracy credit an unvoiced frame's pitch guess. The contest's
  metrics and the note measures do not.
- A ratio of 0 / 0 is NaN, except in the five MIREX measures and note F1, which follow mir_eval.
"""

from topline.metrics.agreement import agreement_scores, fleiss_kappa, kappa_label
from topline.metrics.contest import contest_scores, melodic_edit_distance
from topline.metrics.mirex import error_shares, mirex_scores, semitone_scores
from topline.metrics.notes import note_accuracies, note_scores
from topline.metrics.scoring import all_scores
from topline.metrics.songs import song_note_scores, voice_scores
from topline.metrics.statistics import bootstrap_interval, paired_test

__all__ = [
    "agreement_scores",
    "all_scores",
    "bootstrap_interval",
    "contest_scores",
    "error_shares",
    "fleiss_kappa",
    "kappa_label",
    "melodic_edit_distance",
    "mirex_scores",
    "note_accuracies",
    "note_scores",
    "paired_test",
    "semitone_scores",
    "song_note_scores",
    "voice_scores",
]
