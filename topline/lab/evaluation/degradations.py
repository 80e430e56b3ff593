"""Audio degradations, for measuring the robustness of systems."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import scipy.fft
import scipy.signal

from topline.audio import resample
from topline.audio.mp3 import mp3_round_trip
from topline.errors import UsageError
from topline.melody import Melody, Note
from topline.settings import Positive, Range, parse_settings

UNDEGRADED = "none"
_LOWEST_NOISE_HZ = 20
_FADE_S = 0.02

Decibels = Annotated[float, Range(ge=-120, le=120)]


class Degradation:
    """A change to the audio that leaves the melody as it is."""

    def apply(self, audio: np.ndarray, rate_hz: int, random: np.random.Generator) -> np.ndarray:
        """Return degraded mono samples, shape (samples,), at the same rate and scale as `audio`.

        Only `Detune` changes their number.
        """
        raise NotImplementedError

    def restore(self, estimate: Melody) -> Melody:
        """Map an estimate of the degraded audio back to the times and pitches of the original."""
        return estimate


@dataclass(frozen=True)
class Mp3(Degradation):
    """Mono MP3 at a constant bit rate."""

    bitrate_kbps: Annotated[int, Range(ge=8, le=320)] = 64

    def apply(self, audio: np.ndarray, rate_hz: int, random: np.random.Generator) -> np.ndarray:
        return mp3_round_trip(audio, rate_hz, bitrate_kbps=self.bitrate_kbps)


@dataclass(frozen=True)
class Noise(Degradation):
    """Pink noise from 20 Hz up, `snr_db` below the whole recording's RMS level."""

    snr_db: Decibels = 10

    def apply(self, audio: np.ndarray, rate_hz: int, random: np.random.Generator) -> np.ndarray:
        length = scipy.fft.next_fast_len(max(len(audio), rate_hz), real=True)
        spectrum = scipy.fft.rfft(random.standard_normal(length, dtype=np.float32))
        bins_hz = scipy.fft.rfftfreq(length, 1 / rate_hz)
        spectrum /= np.sqrt(np.where(bins_hz < _LOWEST_NOISE_HZ, np.inf, bins_hz))
        noise = scipy.fft.irfft(spectrum, length)[: len(audio)]
        return audio + _at_level(noise, np.linalg.norm(audio) * _gain(-self.snr_db))


@dataclass(frozen=True)
class Reverb(Degradation):
    """Convolution reverb with exponentially decaying noise as the impulse response.

    Attributes:
        rt60_s: The time in which it decays by 60 dB.
        direct_db: The direct-to-reverberant energy ratio.
    """

    rt60_s: Positive = 1.0
    direct_db: Decibels = 3

    def apply(self, audio: np.ndarray, rate_hz: int, random: np.random.Generator) -> np.ndarray:
        times_s = np.arange(min(int(self.rt60_s * rate_hz), len(audio)) + 1) / rate_hz
        response = random.standard_normal(len(times_s)) * 10 ** (-3 * times_s / self.rt60_s)
        echoes = scipy.signal.oaconvolve(audio, response.astype(np.float32))[: len(audio)]
        return audio + _at_level(echoes, np.linalg.norm(audio) * _gain(-self.direct_db))


@dataclass(frozen=True)
class Level(Degradation):
    """The middle `duration_s` of the recording, but at most half of it, changed by `gain_db`."""

    gain_db: Decibels = -20
    duration_s: Positive = 7

    def apply(self, audio: np.ndarray, rate_hz: int, random: np.random.Generator) -> np.ndarray:
        middle = len(audio) / 2
        reach = min(self.duration_s * rate_hz, middle) / 2
        edges = [reach, reach + _FADE_S * rate_hz]
        return audio * np.interp(
            abs(np.arange(len(audio)) - middle), edges, [_gain(self.gain_db), 1]
        )


@dataclass(frozen=True)
class Detune(Degradation):
    """A pitch shift of `cents` by resampling (varispeed), which changes the duration too."""

    cents: Annotated[float, Range(ge=-1200, le=1200)] = 40

    @property
    def _speed(self) -> float:
        return 2 ** (self.cents / 1200)

    def apply(self, audio: np.ndarray, rate_hz: int, random: np.random.Generator) -> np.ndarray:
        return resample(audio, rate_hz * self._speed, rate_hz)

    def restore(self, estimate: Melody) -> Melody:
        speed, semitones = self._speed, round(self.cents / 100)
        # Segment into notes first, so that a wrong tuning estimate counts as an error.
        notes = tuple(
            Note(n.onset * speed, n.offset * speed, n.midi - semitones, n.frequency / speed)
            for n in estimate.notes()
        )
        times_s, frequencies_hz = estimate.times * speed, estimate.frequencies / speed
        return replace(estimate, times=times_s, frequencies=frequencies_hz, own_notes=notes)


KINDS: dict[str, type[Degradation]] = {
    "mp3": Mp3,
    "noise": Noise,
    "reverb": Reverb,
    "level": Level,
    "detune": Detune,
}


def resolve_degradations(entries: Sequence[str | Mapping[str, Any]]) -> dict[str, Degradation]:
    """Each degradation by its label, which is its name followed by any settings that were given."""
    degradations = {}
    for entry in entries:
        settings = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
        name = settings.pop("name", None)
        if not isinstance(name, str) or name not in KINDS:
            raise UsageError(
                f"{entry} is not a degradation; choose from {', '.join(KINDS)}, "
                "or add settings as in {name:noise,snr_db:0}"
            )
        label = " ".join([name, *(f"{key}={value}" for key, value in settings.items())])
        degradations[label] = parse_settings(KINDS[name], settings, name=f"degradations.{name}")
    return degradations


def _gain(level_db: float) -> float:
    return 10 ** (level_db / 20)


def _at_level(signal: np.ndarray, norm: float | np.floating) -> np.ndarray:
    return signal * (norm / (np.linalg.norm(signal) or 1))
