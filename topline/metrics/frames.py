"""Two melodies on one time base."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from topline.errors import ToplineError
from topline.melody import Melody
from topline.settings import Positive, check_setting

OCTAVE_CENTS = 1200.0
SEMITONE_CENTS = 100.0
# As in mir_eval, cents count from 10 Hz, and times are compared to ten decimals.
_ZERO_CENTS_HZ = 10.0
_TIME_DECIMALS = 10
MIDI_AT_ZERO_CENTS = 69.0 + 12.0 * math.log2(_ZERO_CENTS_HZ / 440.0)


@dataclass(frozen=True)
class Frames:
    """Two melodies on the same frames, each array of shape (frames,).

    Cents count from 10 Hz, and 0 means no pitch.
    """

    reference_voiced: np.ndarray
    reference_cents: np.ndarray
    estimate_voiced: np.ndarray
    estimate_cents: np.ndarray

    @cached_property
    def distance_cents(self) -> np.ndarray:
        """The absolute pitch difference, shape (frames,); infinite where either has no pitch."""
        pitched = (self.reference_cents != 0) & (self.estimate_cents != 0)
        return np.where(pitched, np.abs(self.reference_cents - self.estimate_cents), np.inf)

    @cached_property
    def chroma_distance_cents(self) -> np.ndarray:
        """The same, with whole octaves taken out: at most 600 where both have a pitch."""
        apart = np.abs(self.reference_cents - self.estimate_cents)
        folded = np.abs(apart - OCTAVE_CENTS * np.floor(apart / OCTAVE_CENTS + 0.5))
        return np.where(np.isfinite(self.distance_cents), folded, np.inf)


def align(reference: Melody, estimate: Melody) -> Frames:
    """Resample the estimate to the reference's frames.

    The result is that of mir_eval's `to_cent_voicing`, which loops over the frames in Python and
    takes a second to import. Pitch is interpolated in cents, and voicing by zero-order hold.
    """
    if not len(reference.times):
        raise ToplineError("the reference has no frames; give one with at least one row")
    wanted_s, reference_voiced, reference_cents = _from_time_zero(reference)
    times_s, voiced, cents = _from_time_zero(estimate if len(estimate.times) else Melody.silent(0))
    if times_s.shape == wanted_s.shape and np.allclose(times_s, wanted_s):
        return Frames(reference_voiced, reference_cents, voiced, cents)

    times_s, wanted_s = times_s.round(_TIME_DECIMALS), wanted_s.round(_TIME_DECIMALS)
    if wanted_s[-1] > times_s[-1]:
        times_s = np.append(times_s, wanted_s[-1])
        voiced, cents = np.append(voiced, False), np.append(cents, 0.0)
    # Holding the last pitch through a rest keeps the interpolation from sliding towards 0.
    last_pitched = np.maximum.accumulate(np.where(cents != 0, np.arange(len(cents)), 0))
    resampled = np.interp(wanted_s, times_s, cents[last_pitched])
    before = (np.searchsorted(times_s, wanted_s, side="right") - 1).clip(0)
    resampled[cents[before] == 0] = 0
    return Frames(reference_voiced, reference_cents, voiced[before], resampled)


def _from_time_zero(melody: Melody) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times in order, voicing and cents. A first frame after time 0 is repeated at 0."""
    order = np.argsort(melody.times, kind="stable")
    times_s, signed_hz = melody.times[order], melody.signed_frequencies[order]
    if times_s[0] > 0:
        times_s, signed_hz = np.append(0.0, times_s), np.append(signed_hz[0], signed_hz)
    ratios = np.where(signed_hz == 0, 1.0, np.abs(signed_hz) / _ZERO_CENTS_HZ)
    return times_s, signed_hz > 0, OCTAVE_CENTS * np.log2(ratios)


def with_rest_until(melody: Melody, end_s: float) -> Melody:
    """The melody with unvoiced frames added, at its own spacing, as far as `end_s`."""
    if len(melody.times) < 2:
        return melody
    last_s, hop_s = melody.times[-1], np.median(np.diff(melody.times))
    added_s = last_s + hop_s * np.arange(1, int((end_s - last_s) / hop_s + 1e-6) + 1)
    signed_hz = np.append(melody.signed_frequencies, np.zeros(len(added_s)))
    longer = Melody.from_signed(np.append(melody.times, added_s), signed_hz)
    return replace(longer, own_notes=melody.own_notes)


def mean_where(values: np.ndarray, mask: np.ndarray, *, empty: float = math.nan) -> float:
    """The mean of the values where `mask` is true, or `empty` if it never is."""
    return float(values[mask].mean()) if mask.any() else empty


def check_tolerance(tolerance: float, name: str = "tolerance_cents") -> None:
    """Raise a `UsageError` unless the tolerance is a finite number above 0."""
    check_setting(name, tolerance, Positive)
