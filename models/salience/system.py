"""The `salience` extractor."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from topline.annotations.regions import read_regions
from topline.audio import resample
from topline.errors import ToplineError, UsageError
from topline.melody import Melody
from topline.models.model_file import shipped_model_path
from topline.models.salience import decoding, spectra
from topline.models.salience.inference import LOAD_ERRORS, Activations, OnnxNetwork
from topline.models.salience.weights import GRAPH, load_model
from topline.pitch import midi_to_hz
from topline.regions import Region, allowed, demanded

HOP_S = spectra.HOP_S / 2
_BIN_HZ = midi_to_hz(spectra.BIN_MIDI)
_BIN_RATIO = 2 ** (1 / 12 / spectra.BINS_PER_SEMITONE)
# With less of the pitch's probability left than this, a restriction has shut the melody out.
_SHUT_OUT = 0.02
_SILENT_PEAK = 1e-7


class SalienceSystem:
    """The settings are explained in `conf/model/salience.yaml`."""

    analysis_rate_hz = spectra.SAMPLE_RATE_HZ

    def __init__(
        self,
        *,
        model_file: str | Path | None,
        fmin_hz: float,
        fmax_hz: float,
        voicing_threshold: float,
        sung_bias: float,
        played_bias: float,
        min_voiced_s: float,
        min_rest_s: float,
        leap_cost: float,
        regions: str | Path | Sequence[Region] | None,
        threads: int | None,
    ) -> None:
        if not 0 <= voicing_threshold <= 1:
            raise UsageError(f"the voicing threshold is {voicing_threshold:g}; give 0 to 1")
        if min(min_voiced_s, min_rest_s, leap_cost) < 0:
            raise UsageError("min_voiced_s, min_rest_s and leap_cost cannot be negative")
        if threads is not None and not (isinstance(threads, int) and threads > 0):
            raise UsageError(f"threads is {threads!r}; give 1 or more, or null for all cores")
        self._band = Region(0, np.inf, fmin_hz, fmax_hz, "range")
        self._regions = list(
            read_regions(regions) if isinstance(regions, str | Path) else regions or ()
        )
        self._check_reach()
        self._voicing_threshold, self._leap_cost = voicing_threshold, leap_cost
        self._sung_bias, self._played_bias = sung_bias, played_bias
        self._min_voiced, self._min_rest = round(min_voiced_s / HOP_S), round(min_rest_s / HOP_S)
        try:
            self._network = OnnxNetwork(
                load_model(model_file).arrays[GRAPH].tobytes(), threads=threads
            )
        except LOAD_ERRORS as error:
            raise ToplineError(
                f"{model_file or shipped_model_path('salience')}: ONNX Runtime cannot load the "
                "network; upgrade onnxruntime, or train the model anew"
            ) from error

    def _check_reach(self) -> None:
        low_hz, high_hz = max(self._band.fmin_hz, _BIN_HZ[0]), min(self._band.fmax_hz, _BIN_HZ[-1])
        for region in (self._band, *self._regions):
            if region.kind != "absent" and (region.fmax_hz < low_hz or region.fmin_hz > high_hz):
                reach = (_BIN_HZ[0], _BIN_HZ[-1]) if region is self._band else (low_hz, high_hz)
                raise UsageError(
                    f"{region.fmin_hz:g} to {region.fmax_hz:g} Hz is outside the tracker's range; "
                    f"give a band that reaches into {reach[0]:.0f} to {reach[1]:.0f} Hz"
                )

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Track the melody on a 10 ms grid."""
        silent = Melody.silent(len(audio) / sample_rate, hop_s=HOP_S)
        audio = resample(audio, sample_rate, spectra.SAMPLE_RATE_HZ)
        if len(audio) < spectra.WINDOWS[0][0] or audio.max() - audio.min() < _SILENT_PEAK:
            return silent

        blocks = [self._condense(block) for block in self._network.activations(audio)]
        midi, probability, voicing, onset = map(np.concatenate, zip(*blocks, strict=True))
        path = decoding.best_path(
            decoding.Candidates(midi, probability), voicing, leap_cost=self._leap_cost
        )
        times = silent.times
        frequencies = midi_to_hz(decoding.pitch_at_double_rate(path, voicing)[: len(times)])
        confidence = decoding.at_double_rate(voicing)[: len(times)]
        voiced = decoding.steady_voicing(
            confidence,
            threshold=self._voicing_threshold,
            min_gap=self._min_rest,
            min_run=self._min_voiced,
        )
        frequencies = self._confined(times, frequencies)
        voiced = (voiced | demanded(self._regions, times)) & (frequencies > 0)
        onset_strength = decoding.at_double_rate(onset)[: len(times)]
        return Melody(times, frequencies, voiced, confidence, onset_strength=onset_strength)

    def _condense(self, block: Activations) -> tuple[np.ndarray, ...]:
        """Keep a few candidates a frame, so that memory does not grow with the whole posterior."""
        times_s = (block.first_frame + np.arange(len(block.pitch))) * spectra.HOP_S
        # Widened by half a bin each way, even a very narrow box holds one.
        widened = [r if r.kind == "absent" else _widened(r) for r in self._regions]
        mask = _widened(self._band).admits(_BIN_HZ) & allowed(widened, times_s, _BIN_HZ)
        candidates = decoding.pick_candidates(block.pitch * mask)
        left = np.minimum(candidates.probability.sum(axis=1) / _SHUT_OUT, 1)
        bias = self._played_bias + (self._sung_bias - self._played_bias) * block.sung
        return *candidates, decoding.biased(block.voicing, bias) * left, block.onset

    def _confined(self, times_s: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
        """Move the pitch that lies between bins or frames into its box; 0 where there is none."""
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


def _widened(region: Region) -> Region:
    half_bin = _BIN_RATIO**0.51
    return replace(region, fmin_hz=region.fmin_hz / half_bin, fmax_hz=region.fmax_hz * half_bin)
