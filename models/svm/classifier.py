"""Classify a frame's features as a note: by one-against-one voting, or by the best margin."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from topline.audio.frames import block_ranges
from topline.models.svm.estimator import EstimatorBank
from topline.models.svm.machines import Bank, pair_table

Classes = Literal["notes", "chroma"]

# Chroma has no octave, so its notes are reported from C4 to B4.
CHROMA_NOTES = np.arange(60, 72)


@dataclass(frozen=True, eq=False)
class NoteClassifier:
    """Scales a frame's features, applies a bank of SVMs, and turns its margins into notes.

    Attributes:
        notes: The MIDI note of each class, ascending, shape (classes,). Notes absent from training
            have no class.
        centre: Subtracted from the features, shape (size,).
        scale: A scalar that then divides them.
    """

    classes: Classes
    notes: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    bank: Bank | EstimatorBank

    @property
    def is_pairwise(self) -> bool:
        """Whether the bank has a machine for each pair of classes, rather than for each class."""
        return self.classes == "notes" and not isinstance(self.bank, EstimatorBank)

    def margins(self, features: np.ndarray) -> np.ndarray:
        """Each SVM's decision value: from features (frames, size) to (machines, frames)."""
        return self.bank.margins((features - self.centre) / self.scale)

    def votes(self, margins: np.ndarray) -> np.ndarray:
        """Scores whose argmax is the paper's decision, shape (frames, classes), from `margins`.

        These are each note's one-against-one wins; the lowest note takes a tie, as in libsvm. With
        a machine for each class, they are the margins themselves.
        """
        if not self.is_pairwise:
            return margins.T
        wins = (margins > 0)[self._pairs] ^ self._is_second[:, :, None]
        return wins.sum(axis=1, dtype=np.uint8).T.astype(np.float32)

    def evidence(self, margins: np.ndarray) -> np.ndarray:
        """Each class's smallest margin against any other, shape (frames, classes), from `margins`.

        As in the paper, a margin is taken for a rough log posterior.
        """
        if not self.is_pairwise:
            return margins.T
        evidence = np.full((len(self.notes), margins.shape[1]), np.inf, dtype=np.float32)
        for note, pairs in enumerate(self._pairs[:-1]):
            against_higher = margins[pairs[note] : pairs[-1] + 1]
            np.minimum(evidence[note], against_higher.min(axis=0), out=evidence[note])
            np.minimum(evidence[note + 1 :], -against_higher, out=evidence[note + 1 :])
        return evidence.T

    def predict(self, features: np.ndarray) -> np.ndarray:
        """Each frame's MIDI note, without smoothing: from features (frames, size) to (frames,)."""
        notes = np.empty(len(features), dtype=self.notes.dtype)
        for block in block_ranges(len(features)):
            votes = self.votes(self.margins(features[block.start : block.stop]))
            notes[block.start : block.stop] = self.notes[votes.argmax(axis=1)]
        return notes

    @cached_property
    def _pairs(self) -> np.ndarray:
        return pair_table(len(self.notes))

    @cached_property
    def _is_second(self) -> np.ndarray:
        return np.tri(len(self.notes), len(self.notes) - 1, -1, dtype=bool)


def class_notes(notes: np.ndarray, classes: Classes) -> np.ndarray:
    """The class of each MIDI note, of the same shape: itself, or for chroma one of C4 to B4."""
    return CHROMA_NOTES[notes % 12] if classes == "chroma" else notes
