"""The `salience` extractor."""

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topline.audio import resample
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.melody import Melody
from topline.models.salience import decoding
from topline.models.salience.guidance import Guidance
from topline.models.salience.inference import (
    LOAD_ERRORS,
    Chunk,
    OnnxNetwork,
    cut_chunks,
    run_chunks,
)
from topline.models.salience.spectra import FRAME_S
from topline.models.salience.weights import GRAPH, LEADS, load_model
from topline.pitch import midi_to_hz
from topline.regions import Region

HOP_S = FRAME_S / 2
# With less of the pitch's probability left than this, a restriction has shut the melody out.
_SHUT_OUT = 0.02
_SILENT_PEAK = 1e-7


class Activations(NamedTuple):
    """One line's probabilities from `first_frame` on: pitch (frames, bins), the rest (frames,)."""

    first_frame: int
    pitch: np.ndarray
    voicing: np.ndarray
    onset: np.ndarray


class SalienceSystem:
    """Topline's own extractor. The settings are explained in `conf/model/salience.yaml`.

    Attributes:
        leads: The lines that this model can follow.
        bin_midi: The pitch of each bin of `Activations.pitch`, as a MIDI number.
        frame_s: The time between two frames of `Activations`.
    """

    frame_s = FRAME_S

    def __init__(
        self,
        *,
        model_file: str | Path | None,
        fmin_hz: float | None,
        fmax_hz: float | None,
        voicing_threshold: float,
        sung_bias: float | None,
        played_bias: float | None,
        min_voiced_s: float,
        min_rest_s: float,
        leap_cost: float,
        regions: str | Path | Sequence[Region] | None,
        threads: int | None,
        lead: str = "any",
    ) -> None:
        if not 0 <= voicing_threshold <= 1:
            raise UsageError(f"the voicing threshold is {voicing_threshold:g}; give 0 to 1")
        if min(min_voiced_s, min_rest_s, leap_cost) < 0:
            raise UsageError("min_voiced_s, min_rest_s and leap_cost cannot be negative")
        if threads is not None and not (isinstance(threads, int) and threads > 0):
            raise UsageError(f"threads is {threads!r}; give 1 or more, or null for all cores")
        self._model = model = load_model(model_file)
        self.front_end = model.front_end
        self.analysis_rate_hz = model.front_end.sample_rate_hz
        self.leads, self.bin_midi = model.leads, model.front_end.bin_midi
        self.lead = lead
        self._line_index(lead)
        self._band_hz = self._band(fmin_hz, fmax_hz)
        if isinstance(regions, str | Path):
            from topline.annotations.regions import read_regions  # most runs read no table

            regions = read_regions(regions)
        self._guidance = Guidance(self.bin_midi, *self._band_hz, regions or ())
        self._voicing_threshold, self._leap_cost = voicing_threshold, leap_cost
        self._biases = {"sung": sung_bias, "played": played_bias}
        self._min_voiced, self._min_rest = round(min_voiced_s / HOP_S), round(min_rest_s / HOP_S)
        self._threads = threads or len(os.sched_getaffinity(0))
        try:
            self._network = OnnxNetwork(model.file.arrays[GRAPH].tobytes())
        except LOAD_ERRORS as error:
            raise ToplineError(
                f"{model.path}: ONNX Runtime cannot load the network; upgrade onnxruntime, or "
                "train the model anew"
            ) from error

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Track the melody of mono audio, on a 10 ms grid."""
        return self.extract_blocks([resample(audio, sample_rate, self.analysis_rate_hz)])

    def extract_blocks(self, blocks: Iterable[np.ndarray]) -> Melody:
        """Likewise for consecutive blocks at `analysis_rate_hz`, few of which are held at once."""
        samples, low, high = 0, np.inf, -np.inf

        def measured() -> Iterator[np.ndarray]:
            nonlocal samples, low, high
            for block in blocks:
                samples += len(block)
                low, high = block.min(initial=low), block.max(initial=high)
                yield block

        melody = self.track(lines[self.lead] for lines in self.analyse(measured(), [self.lead]))
        silent = Melody.silent(samples / self.analysis_rate_hz, hop_s=HOP_S)
        if samples < 2 * self.front_end.reach_samples or high - low < _SILENT_PEAK:
            return silent
        return decoding.first_frames(melody, len(silent.times))

    def analyse(
        self, audio: np.ndarray | Iterable[np.ndarray], leads: Sequence[str] | None = None
    ) -> Iterator[dict[str, Activations]]:
        """Run the network once, and yield each line's activations a block at a time.

        Args:
            audio: Mono float32 at `analysis_rate_hz`, whole or in consecutive blocks.
            leads: The lines wanted; by default all that the model has.
        """
        leads = self.leads if leads is None else leads
        lines = [self._line_index(lead) for lead in leads]

        def run(chunk: Chunk) -> np.ndarray:
            spectra = self.front_end.spectra(
                chunk.audio, first_sample=chunk.first_sample, frames=chunk.frames
            )
            return self._network.probabilities(spectra, lines)

        blocks = [audio] if isinstance(audio, np.ndarray) else audio
        chunks = cut_chunks(blocks, self.front_end, self._model.chunk_frames)
        for first_frame, block in run_chunks(chunks, run, threads=self._threads):
            yield {
                lead: self._activations(lead, first_frame, probabilities)
                for lead, probabilities in zip(leads, block, strict=True)
            }

    def track(
        self, blocks: Iterable[Activations], regions: Sequence[Region] | None = None
    ) -> Melody:
        """Decode consecutive activations of one line, whose first frame may lie anywhere.

        Args:
            regions: Boxes to obey in place of the system's own.
        """
        guidance = (
            self._guidance if regions is None else Guidance(self.bin_midi, *self._band_hz, regions)
        )
        starts, *columns = zip(*(self._condensed(block, guidance) for block in blocks), strict=True)
        midi, probability, voicing, onset = map(np.concatenate, columns)
        path = decoding.best_path(
            decoding.PitchPeaks(midi, probability), voicing, leap_cost=self._leap_cost
        )
        confidence = decoding.at_double_rate(voicing)
        times = (2 * starts[0] + np.arange(len(confidence))) * HOP_S
        voiced = decoding.steady_voicing(
            confidence,
            threshold=self._voicing_threshold,
            min_gap=self._min_rest,
            min_run=self._min_voiced,
        )
        hz = guidance.confined(times, midi_to_hz(decoding.pitch_at_double_rate(path, voicing)))
        voiced = (voiced | guidance.demanded(times)) & (hz > 0)
        return Melody(times, hz, voiced, confidence, onset_strength=decoding.at_double_rate(onset))

    def _line_index(self, lead: str) -> int:
        if lead not in LEADS:
            raise UsageError(f"lead is {lead!r}; give one of {', '.join(LEADS)}")
        if lead not in self.leads:
            raise UsageError(
                f"{self._model.path}: this model cannot follow the line {lead!r}; "
                f"give lead={' or '.join(self.leads)}, or use a model that has that line"
            )
        return self.leads.index(lead)

    def _band(self, fmin_hz: float | None, fmax_hz: float | None) -> tuple[float, float]:
        """The range to search. One that reaches beyond the model's gets a warning."""
        lowest_hz, highest_hz = midi_to_hz(self.bin_midi[[0, -1]] + [-0.5, 0.5])
        for name, hz in (("fmin_hz", fmin_hz), ("fmax_hz", fmax_hz)):
            if hz and not lowest_hz <= hz <= highest_hz:
                message = (
                    f"{name} is {hz:g}, but this model finds pitches only from {lowest_hz:.0f} to "
                    f"{highest_hz:.0f} Hz; notes outside that range are missed"
                )
                warnings.warn(message, ToplineWarning, stacklevel=2)
        return fmin_hz or 0.0, np.inf if fmax_hz is None else fmax_hz

    def _activations(self, lead: str, first_frame: int, probabilities: np.ndarray) -> Activations:
        voicing, onset, sung = probabilities[:, -3:].T
        sung_bias, played_bias = (
            self._model.biases[lead][kind] if bias is None else bias
            for kind, bias in self._biases.items()
        )
        voicing = decoding.biased(voicing, played_bias + (sung_bias - played_bias) * sung)
        return Activations(first_frame, probabilities[:, :-3], voicing, onset.copy())

    def _condensed(
        self, block: Activations, guidance: Guidance
    ) -> tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Keep a few peaks a frame, so that memory does not grow with the whole posterior."""
        times_s = (block.first_frame + np.arange(len(block.pitch))) * FRAME_S
        peaks = decoding.pick_peaks(guidance.masked(block.pitch, times_s), self.bin_midi)
        left = np.minimum(peaks.probability.sum(axis=1) / _SHUT_OUT, 1)
        return block.first_frame, *peaks, block.voicing * left, block.onset
