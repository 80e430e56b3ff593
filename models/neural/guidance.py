"""Keep the tracker inside the user's pitch range and boxes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from topline.errors import UsageError
from topline.pitch import midi_to_hz
from topline.regions import Region, allowed, demanded


class Guidance:
    """Constrains decoding to a pitch range in Hz and to time-frequency boxes (`regions`).

    Args:
        bin_midi: The MIDI pitches of the network's output bins, shape (bins,).

    Raises:
        UsageError: The range or a box lies wholly outside the pitches that can be tracked.
    """

    def __init__(
        self, bin_midi: np.ndarray, fmin_hz: float, fmax_hz: float, regions: Sequence[Region]
    ) -> None:
        self._bin_hz = midi_to_hz(bin_midi)
        self._band, self._regions = Region(0, np.inf, fmin_hz, fmax_hz, "range"), list(regions)
        # Widen by half a bin each way, so that even a very narrow box contains a bin.
        ratio = (self._bin_hz[1] / self._bin_hz[0]) ** 0.51
        self._widened = [r if r.kind == "absent" else _widened(r, ratio) for r in regions]
        self._in_band = _widened(self._band, ratio).admits(self._bin_hz)
        lowest_hz, highest_hz = self._bin_hz[[0, -1]]
        _require_overlap(self._band, lowest_hz, highest_hz)
        for region in regions:
            if region.kind != "absent":
                _require_overlap(region, max(fmin_hz, lowest_hz), min(fmax_hz, highest_hz))

    def masked(self, posterior: np.ndarray, times_s: np.ndarray) -> np.ndarray:
        """Zero the disallowed bins of `posterior`, shape (frames, bins), at `times_s`."""
        if self._regions:
            return posterior * (self._in_band & allowed(self._widened, times_s, self._bin_hz))
        return posterior if self._in_band.all() else posterior * self._in_band

    def confined(self, times_s: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
        """Clip pitches in Hz into the range and the boxes; 0 where no pitch is allowed.

        Interpolation between bins or frames can leave a pitch just outside. All arrays have shape
        (frames,).
        """
        band = self._band
        confined = np.clip(frequencies_hz, band.fmin_hz, band.fmax_hz)
        for region in self._regions:
            if region.kind != "absent":
                astray = np.flatnonzero(region.covers(times_s))
                astray = astray[
                    ~allowed(self._regions, times_s[astray], confined[astray, None])[:, 0]
                ]
                nearest = np.clip(confined[astray], region.fmin_hz, region.fmax_hz)
                confined[astray] = np.clip(nearest, band.fmin_hz, band.fmax_hz)
        return np.where(allowed(self._regions, times_s, confined[:, None])[:, 0], confined, 0.0)

    def demanded(self, times_s: np.ndarray) -> np.ndarray:
        """Whether a box forces each of `times_s` to be voiced, shape (frames,)."""
        return demanded(self._regions, times_s)


def _widened(region: Region, ratio: float) -> Region:
    return replace(region, fmin_hz=region.fmin_hz / ratio, fmax_hz=region.fmax_hz * ratio)


def _require_overlap(region: Region, low_hz: float, high_hz: float) -> None:
    if region.fmax_hz < low_hz or region.fmin_hz > high_hz:
        raise UsageError(
            f"{region.fmin_hz:g} to {region.fmax_hz:g} Hz is outside the tracker's range; "
            f"give a band that reaches into {low_hz:.0f} to {high_hz:.0f} Hz"
        )
