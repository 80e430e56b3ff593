"""Pitch candidates: how well each harmonic coded structure explains a spectrum (section 2.1)."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import convolve1d

from topline.audio.frames import block_ranges, count_frames
from topline.models.hcs.spectra import ZERO_PADDING, SpectrumSettings, magnitude_spectra
from topline.models.signal.peaks import Candidates, highest_peaks
from topline.pitch import hz_to_midi, midi_to_hz

_LOBE_BINS = 2  # half the width of a Hann window's main lobe, before zero padding
_LOBE_POINTS = 129
_TINY = np.finfo(np.float32).tiny


def harmonic_structures(
    codebook: np.ndarray, f0_hz: np.ndarray, settings: SpectrumSettings
) -> np.ndarray:
    """Σₘ Aᵢₘ |W(ω − mη)| at unit length, shape (codewords, F0s, bins).

    Equation 5 scales them to unit area instead, which the weight C of equation 7 undoes.
    """
    offsets = np.linspace(-_LOBE_BINS, _LOBE_BINS, _LOBE_POINTS)
    lobe = np.sinc(offsets) + (np.sinc(offsets - 1) + np.sinc(offsets + 1)) / 2
    structures = np.zeros((len(codebook), len(f0_hz), settings.bins), dtype=np.float32)
    centres = settings.harmonic_bins(f0_hz, codebook.shape[1])
    for amplitudes, centre in zip(codebook.T, centres.T, strict=True):
        distances = (np.arange(settings.bins) - centre[:, None]) / ZERO_PADDING
        shape = np.interp(distances, offsets, lobe, left=0, right=0).astype(np.float32)
        structures += amplitudes.astype(np.float32)[:, None, None] * shape
    return structures / (np.linalg.norm(structures, axis=2, keepdims=True) + _TINY)


def mode_filter(indices: np.ndarray, *, neighbours: int) -> np.ndarray:
    """Equation 11: the mode within ±`neighbours` frames; in a tie, the frame's own index.

    `indices` and the result hold each frame's codeword, shape (frames,).
    """
    chosen = (indices[:, None] == np.arange(indices.max() + 1)).astype(float)
    votes = convolve1d(chosen, np.ones(2 * neighbours + 1), axis=0, mode="constant")
    return (votes + chosen / 2).argmax(axis=1)


class CandidateFinder:
    """Finds each frame's N best pitches under its best codeword.

    With the weight of equation 7, the cost of equation 9 is Ĵ = ‖S‖² − (S·H)², H at unit length. A
    candidate's salience is (S·H)², so the least cost is the greatest salience.

    Args:
        codebook: Harmonic amplitudes, shape (codewords, harmonics).
        step_cents: The spacing of the F0 grid.

    Attributes:
        midi: The F0 grid as MIDI numbers, shape (F0s,).
    """

    def __init__(
        self, codebook: np.ndarray, settings: SpectrumSettings, *, step_cents: float
    ) -> None:
        self._settings, self._step = settings, step_cents / 100
        lowest, highest = hz_to_midi([settings.fmin_hz, settings.fmax_hz])
        # A point beyond either end, so that a minimum can lie on the end itself.
        self.midi = np.arange(lowest - self._step, highest + 2 * self._step, self._step)
        self._range = 1.0, 1 + (highest - lowest) / self._step
        self._structures = harmonic_structures(codebook, midi_to_hz(self.midi), settings)

    def fits(self, spectra: np.ndarray) -> np.ndarray:
        """‖S‖² − Ĵ for spectra of shape (frames, bins): shape (frames, codewords, F0s)."""
        products = spectra @ self._structures.reshape(-1, spectra.shape[1]).T
        return np.square(products).reshape(len(spectra), *self._structures.shape[:2])

    def find(
        self, audio: np.ndarray, *, count: int, neighbours: int
    ) -> tuple[Candidates, np.ndarray]:
        """Find `count` candidates in each frame.

        Args:
            audio: Mono at the analysis rate, shape (samples,).
            neighbours: The half-width in frames of the mode filter on the codewords.

        Returns:
            The candidates, and the factor from salience to explained energy, shape (frames,).
        """
        blocks, scales = zip(*self._find_in_blocks(audio, count, neighbours), strict=True)
        return Candidates.join(blocks), np.concatenate(scales)

    def _find_in_blocks(
        self, audio: np.ndarray, count: int, neighbours: int
    ) -> Iterator[tuple[Candidates, np.ndarray]]:
        total = count_frames(len(audio), self._settings.hop)
        for block in block_ranges(total):
            # The mode filter needs a margin on either side.
            frames = range(max(block.start - neighbours, 0), min(block.stop + neighbours, total))
            spectra, energy = magnitude_spectra(audio, frames, self._settings)
            fits = self.fits(spectra)
            codewords = mode_filter(fits.max(axis=2).argmax(axis=1), neighbours=neighbours)
            own = np.arange(block.start, block.stop) - frames.start
            curves, weights = fits[own, codewords[own]], np.ones(len(self.midi))
            places, heights = highest_peaks(curves, weights, *self._range, count)
            scale = energy[own] / (np.square(spectra[own], dtype=float).sum(axis=1) + _TINY)
            yield Candidates(self.midi[0] + places * self._step, heights), scale
