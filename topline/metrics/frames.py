"""Two melodies on one time base."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import mir_eval
import numpy as np

from topline.errors import ToplineError, UsageError
from topline.melody import Melody

OCTAVE_CENTS = 1200.0
SEMITONE_CENTS = 100.0
# mir_eval counts cents from 10 Hz.
MIDI_AT_ZERO_CENTS = 69.0 + 12.0 * math.log2(10.0 / 440.0)


class Frames(NamedTuple):
    """The arguments of mir_eval's melody measures, each of shape (frames,); 0 cents is no pitch."""

    reference_voiced: np.ndarray
    reference_cents: np.ndarray
    estimate_voiced: np.ndarray
    estimate_cents: np.ndarray

    @property
    def distance_cents(self) -> np.ndarray:
        """How far apart the pitches are; infinite where either has none."""
        pitched = (self.reference_cents != 0) & (self.estimate_cents != 0)
        return np.where(pitched, np.abs(self.reference_cents - self.estimate_cents), np.inf)

    @property
    def chroma_distance_cents(self) -> np.ndarray:
        """The same, with whole octaves taken out: at most 600 where both have a pitch."""
        within_octave = (self.reference_cents - self.estimate_cents) % OCTAVE_CENTS
        folded = np.minimum(within_octave, OCTAVE_CENTS - within_octave)
        return np.where(np.isfinite(self.distance_cents), folded, np.inf)


def align(reference: Melody, estimate: Melody) -> Frames:
    """Resample the estimate to the reference's frames with mir_eval."""
    if not len(reference.times):
        raise ToplineError("the reference has no frames; give one with at least one row")
    if not len(estimate.times):
        estimate = Melody.silent(0.0)
    with quiet_mir_eval():
        reference_voicing, reference_cents, estimate_voicing, estimate_cents = (
            mir_eval.melody.to_cent_voicing(
                reference.times,
                reference.signed_frequencies,
                estimate.times,
                estimate.signed_frequencies,
            )
        )
    return Frames(reference_voicing > 0, reference_cents, estimate_voicing > 0, estimate_cents)


def with_rest_until(melody: Melody, end_s: float) -> Melody:
    """The melody with unvoiced frames added, at its own spacing, as far as `end_s`."""
    if len(melody.times) < 2:
        return melody
    last_s, hop_s = melody.times[-1], np.median(np.diff(melody.times))
    added_s = last_s + hop_s * np.arange(1, int((end_s - last_s) / hop_s + 1e-6) + 1)
    signed_hz = np.append(melody.signed_frequencies, np.zeros(len(added_s)))
    longer = Melody.from_signed(np.append(melody.times, added_s), signed_hz)
    return replace(longer, own_notes=melody.own_notes)


@contextmanager
def quiet_mir_eval() -> Iterator[None]:
    """Hide its warnings of silent melodies and uneven times: both are ordinary here."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"mir_eval\.|numpy\.")
        yield


def mean_where(values: np.ndarray, mask: np.ndarray) -> float:
    """The mean over the masked frames; NaN if there are none."""
    return float(values[mask].mean()) if mask.any() else math.nan


def check_tolerance(tolerance: float, name: str = "tolerance_cents") -> None:
    """Refuse a tolerance under which nothing, or everything, would be right."""
    if not isinstance(tolerance, int | float | np.number) or not 0 < tolerance < math.inf:
        raise UsageError(f"{name} is {tolerance!r}; give a number above 0")
