"""The extractor that runs any melody network."""

import copy
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np

from topline.audio import resample
from topline.cores import available_cores
from topline.errors import ToplineWarning, UsageError
from topline.files.model_file import shipped_model_path
from topline.melody import Melody
from topline.models.neural import decoding
from topline.models.neural.front_ends import FRAME_S
from topline.models.neural.guidance import Guidance
from topline.models.neural.inference import VOICING, Listener
from topline.models.neural.weights import Lead, load_model
from topline.models.pretrained.probe import SingerProbe
from topline.notes.finding import SHIPPED, check_choices
from topline.pitch import midi_to_hz
from topline.regions import Region
from topline.settings import (
    Count,
    NonNegative,
    Number,
    Positive,
    Range,
    Share,
    Switch,
    require,
    settings_among,
)

HOP_S = FRAME_S / 2
# If the range and the boxes leave less pitch probability than this, voicing is scaled down.
_SHUT_OUT = 0.02
_ONSET_RELIEF = 0.85  # the share of its cost that a leap is spared at a sure onset
SILENT_PEAK = 1e-7


@dataclass(frozen=True, kw_only=True)
class NetworkSettings:
    """`conf/model/salience.yaml`, which explains each setting."""

    lead: Lead = "any"
    fmin_hz: Annotated[float, Range(ge=0, description="a number above 0")] | None  # 0 is no limit
    fmax_hz: Positive | None
    voicing_threshold: Share
    sung_bias: Number | None
    played_bias: Number | None
    min_voiced_s: NonNegative
    min_rest_s: NonNegative
    leap_cost: NonNegative
    threads: Count | None
    accurate: Switch = False
    probe: str | Path | None = None
    encoder: str | Path | None = None
    notes_model: str | Path = SHIPPED

    def __post_init__(self) -> None:
        if self.accurate and self.lead != "voice":
            raise UsageError("accurate asks a speech encoder who is singing; give lead=voice too")
        if self.fmin_hz and self.fmax_hz:
            below = f"a frequency below fmax_hz ({self.fmax_hz:g})"
            require(self, "fmin_hz", self.fmin_hz < self.fmax_hz, below)


class Activations(NamedTuple):
    """The network's output for one line, in frames of 20 ms.

    Attributes:
        first_frame: The index of the first frame in the recording.
        pitch: The probability of each pitch bin, shape (frames, bins).
        voicing, onset: Probabilities, shape (frames,).
        loudness_db: The level of the likeliest pitch, shape (frames,); NaN or None if unknown.
    """

    first_frame: int
    pitch: np.ndarray
    voicing: np.ndarray
    onset: np.ndarray
    loudness_db: np.ndarray | None = None


class NetworkSystem:
    """A network from a model file, and Viterbi decoding of its output.

    The settings are explained in `conf/model/salience.yaml`.

    Attributes:
        leads: The lines that this model can follow.
        bin_midi: The MIDI pitch of each bin of `Activations.pitch`, shape (bins,).
        frame_s: The time between two frames of `Activations`.
    """

    name = "network"
    frame_s = FRAME_S

    def __init__(
        self,
        *,
        model_file: str | Path | None = None,
        lead: Lead = "any",
        fmin_hz: float | None = None,
        fmax_hz: float | None = None,
        voicing_threshold: float = 0.5,
        sung_bias: float | None = None,
        played_bias: float | None = None,
        min_voiced_s: float = 0.06,
        min_rest_s: float = 0.03,
        leap_cost: float = 4.0,
        accurate: bool = False,
        probe: str | Path | None = None,
        encoder: str | Path | None = None,
        notes_model: str | Path = SHIPPED,
        regions: str | Path | Iterable[Region] | None = None,
        threads: int | None = None,
    ) -> None:
        fmax_hz = None if fmax_hz == np.inf else fmax_hz
        self.settings = given = settings_among(locals(), NetworkSettings, name=self.name)
        check_choices(notes_model)
        if not model_file and not shipped_model_path(self.name).exists():
            raise UsageError(f"no weights ship for {self.name}; give a file from topline train")
        self._model = model = load_model(model_file or self.name, system=self.name)
        self.front_end = model.front_end
        self.analysis_rate_hz = model.front_end.sample_rate_hz
        self.leads, self.bin_midi = model.leads, model.front_end.bin_midi
        self.lead = self.leads[model.line_index(given.lead)]
        self.threads = given.threads or available_cores()
        self._band_hz = self._band(given.fmin_hz, given.fmax_hz)
        self._guidance = Guidance(self.bin_midi, *self._band_hz, _as_regions(regions))
        self._listener = Listener(model, SingerProbe(probe, encoder) if accurate else None)

    def following(self, lead: Lead) -> "NetworkSystem":
        """The same system on another of its `leads`, without loading the network again."""
        other = copy.copy(self)
        other.lead = self.leads[self._model.line_index(lead)]
        return other

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Track the melody of mono audio, shape (samples,), at `sample_rate` Hz, every 10 ms."""
        return self.extract_blocks([resample(audio, sample_rate, self.analysis_rate_hz)])

    def extract_blocks(self, blocks: Iterable[np.ndarray]) -> Melody:
        """As `extract`, streaming consecutive mono blocks at `analysis_rate_hz`."""
        samples, low, high = 0, np.inf, -np.inf

        def measured() -> Iterator[np.ndarray]:
            nonlocal samples, low, high
            for block in blocks:
                samples += len(block)
                low, high = block.min(initial=low), block.max(initial=high)
                yield block

        melody = self.track(lines[self.lead] for lines in self.analyse(measured(), [self.lead]))
        silent = Melody.silent(samples / self.analysis_rate_hz, hop_s=HOP_S)
        if samples < self.front_end.shortest_samples or high - low < SILENT_PEAK:
            return silent
        return decoding.frames_of(melody, slice(len(silent.times)))

    def analyse(
        self, audio: np.ndarray | Iterable[np.ndarray], leads: Sequence[str] | None = None
    ) -> Iterator[dict[str, Activations]]:
        """Run the network once, and yield each line's activations a block at a time.

        Args:
            audio: Mono float32 at `analysis_rate_hz`, shape (samples,), or consecutive such blocks.
            leads: The lines wanted; by default all that the model has.
        """
        leads = self.leads if leads is None else leads
        blocks = [audio] if isinstance(audio, np.ndarray) else audio
        for first_frame, block in self._listener.hear(blocks, leads, threads=self.threads):
            yield {
                lead: self._activations(lead, first_frame, probabilities)
                for lead, probabilities in zip(leads, block, strict=True)
            }

    def track(
        self, blocks: Iterable[Activations], regions: Sequence[Region] | None = None
    ) -> Melody:
        """Decode consecutive activations of one line, which need not start at frame 0.

        Args:
            regions: Time-frequency boxes to use in place of the system's own.
        """
        guidance = (
            self._guidance if regions is None else Guidance(self.bin_midi, *self._band_hz, regions)
        )
        starts, *columns = zip(*(self._condensed(block, guidance) for block in blocks), strict=True)
        midi, probability, voicing, onset, loudness_db = map(np.concatenate, columns)
        # Without the relief at onsets, the path would run straight through a reverberant trill.
        relief = _ONSET_RELIEF * onset * self._listener.has_onsets
        leap_costs = self.settings.leap_cost * voicing * (1 - relief)
        path = decoding.best_path(decoding.PitchPeaks(midi, probability), leap_costs)
        confidence = decoding.at_double_rate(voicing)
        times = (2 * starts[0] + np.arange(len(confidence))) * HOP_S
        voiced = decoding.steady_voicing(
            confidence,
            threshold=self.settings.voicing_threshold,
            min_gap=round(self.settings.min_rest_s / HOP_S),
            min_run=round(self.settings.min_voiced_s / HOP_S),
        )
        hz = guidance.confined(times, midi_to_hz(decoding.pitch_at_double_rate(path, voicing)))
        voiced = (voiced | guidance.demanded(times)) & (hz > 0)
        has_onsets, has_loudness = self._listener.has_onsets, np.isfinite(loudness_db).all()
        return Melody(
            times,
            hz,
            voiced,
            confidence,
            onset_strength=decoding.at_double_rate(onset) if has_onsets else None,
            loudness_db=decoding.at_double_rate(loudness_db) if has_loudness else None,
            notes_model=self.settings.notes_model,
        )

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
        voicing, onset, sung, loudness_db = probabilities[:, VOICING:].T.copy()
        sung_bias, played_bias = (
            self._model.biases[lead][kind] if bias is None else bias
            for kind, bias in (
                ("sung", self.settings.sung_bias),
                ("played", self.settings.played_bias),
            )
        )
        voicing = decoding.biased(voicing, played_bias + (sung_bias - played_bias) * sung)
        return Activations(first_frame, probabilities[:, :VOICING], voicing, onset, loudness_db)

    def _condensed(self, block: Activations, guidance: Guidance) -> tuple[Any, ...]:
        """Keep a few peaks a frame, so that memory does not grow with the whole posterior."""
        times_s = (block.first_frame + np.arange(len(block.pitch))) * FRAME_S
        peaks = decoding.pick_peaks(guidance.masked(block.pitch, times_s), self.bin_midi)
        left = np.minimum(peaks.probability.sum(axis=1) / _SHUT_OUT, 1)
        loudness_db = np.full(len(left), np.nan) if block.loudness_db is None else block.loudness_db
        return block.first_frame, *peaks, block.voicing * left, block.onset, loudness_db


def _as_regions(regions: Any) -> Sequence[Region]:
    if isinstance(regions, str | Path):
        from topline.annotations.regions import read_regions  # most runs read no table

        return read_regions(regions)
    boxes = list(regions) if isinstance(regions, Iterable) else [regions] * (regions is not None)
    if not all(isinstance(box, Region) for box in boxes):
        raise UsageError(f"regions is {regions!r}; give a file, or a list of Region")
    return boxes
