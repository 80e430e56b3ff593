"""Read a few seconds of a cached clip: its stems, and the labels of each line."""

from typing import NamedTuple

import numpy as np
import soxr

from topline.audio.frames import excerpt
from topline.data_prep.corpus import EXTRA_PREFIX, LABEL_HOP_S, SAMPLE_RATE_HZ, Clip
from topline.data_prep.sources.unlabelled import UnlabelledSource
from topline.data_prep.sources.wideband import WIDE_LEAD, WIDE_MIX
from topline.data_prep.studio.signals import STUDIO_RATE_HZ, frames_from
from topline.models.neural.front_ends import FRAME_S
from topline.models.neural.weights import LEADS
from topline.models.pretrained.probe import FEATURE_COUNT, PROBE_HOP_S
from topline.pitch import hz_to_midi

# Kinds of clip whose mix minus the lead is exactly the backing, which can be swapped for another.
_SWAPPABLE_KINDS = ("sung", "recorded", "played", "tutti", "stems")
_ONSET_SPREAD_S = 0.018
# Within this time of a sung or a played melody note, no backing instrument counts as the melody.
_SUNG_REACH_S, _PLAYED_REACH_S = 1.5, 0.3


class Targets(NamedTuple):
    """One line's training targets, each of shape (frames,); NaN where unknown.

    Attributes:
        midi: The fractional MIDI pitch; NaN in rests too.
        voicing: 1 or 0.
        onset: A Gaussian of height 1 around each note onset.
    """

    midi: np.ndarray
    voicing: np.ndarray
    onset: np.ndarray

    @classmethod
    def filled(cls, frames: int, voicing: float) -> "Targets":
        """A line that is unvoiced throughout if `voicing` is 0, or unknown if it is NaN."""
        return cls(*np.full((3, frames), [[np.nan], [voicing], [voicing]], dtype=np.float32))

    def only_where(self, known: np.ndarray) -> "Targets":
        """The same, but NaN outside the mask `known`, shape (frames,)."""
        return Targets(*(np.where(known, values, np.float32(np.nan)) for values in self))


class Cut(NamedTuple):
    """A crop of `frames` network frames from `start_s`, resampled to sound `semitones` higher."""

    start_s: float
    semitones: float
    frames: int

    @property
    def speed(self) -> float:
        """Seconds of the clip for each second of the excerpt."""
        return float(2 ** (self.semitones / 12))

    @property
    def times_s(self) -> np.ndarray:
        """Each frame's time in the clip, shape (frames,)."""
        return self.start_s + np.arange(self.frames) * FRAME_S * self.speed


class StoredClip:
    """A memory-mapped clip, of which only the requested `Cut` is read.

    Args:
        lead: The line to which the clip's main labels belong, unless it has labels for every line.
        added: More arrays, named as the clip's extras, which they override.

    Attributes:
        leads: The lines that have labels.
        is_voiceless_music: Whether it is real music without singing.
        is_swappable: Whether its backing may be replaced by another clip's.
        may_lead: Whether its backing may have an unlabelled melody of its own.
    """

    def __init__(self, clip: Clip, lead: str, added: dict[str, np.ndarray] | None = None) -> None:
        self._clip, self._stored = clip, clip.mapped()
        extras = {
            name.removeprefix(EXTRA_PREFIX): values
            for name, values in self._stored.items()
            if name.startswith(EXTRA_PREFIX)
        }
        own = "any" if "voice.f0_hz" in extras else lead
        plain = {f"{own}.{n}": self._stored[n] for n in ("f0_hz", "onsets_s") if n in self._stored}
        self.arrays = plain | extras | (added or {})
        self.shift_semitones = clip.shift_semitones
        self.duration_s = len(self._stored["audio"]) / SAMPLE_RATE_HZ
        self.leads = [name for name in LEADS if f"{name}.f0_hz" in self.arrays]
        self.is_voiceless_music = "backing" in extras and "foreground" not in extras
        self.is_unlabelled = clip.source == UnlabelledSource.kind
        self._has_stems = "lead" in self._stored and clip.source in (*_SWAPPABLE_KINDS, "ensemble")
        self.is_swappable = bool(
            extras.get("swappable", self._has_stems and clip.source in _SWAPPABLE_KINDS)
        )
        # The labels of `top` and `bass` hold only for the mix that they were made for.
        self.is_swappable &= own in ("any", "voice")
        self.may_lead = bool(extras.get("may_lead", self.is_voiceless_music))
        self._own_lead = own

    def foreground(self, cut: Cut) -> np.ndarray:
        """The lead with its doubles and fills, or the mix if there are no stems.

        Returns:
            Mono at `STUDIO_RATE_HZ`, shape (samples,).
        """
        if "foreground" in self.arrays or self.is_voiceless_music:
            return _played(self.arrays.get("foreground", np.zeros(0)), STUDIO_RATE_HZ, cut)
        name = "lead" if self._has_stems else "audio"
        return self._stem(name, cut) / self._lead_level(self._stored[name])

    def backing(self, cut: Cut) -> np.ndarray:
        """The rest of the mix, shaped as `foreground`, at its level relative to a unit-RMS lead."""
        if "backing" in self.arrays or not self._has_stems:
            return _played(self.arrays.get("backing", np.zeros(0)), STUDIO_RATE_HZ, cut)
        mix, lead = (self._stem(name, cut) for name in ("audio", "lead"))
        return (mix - lead) / self._lead_level(self._stored["lead"])

    def targets(self, lead: str, cut: Cut) -> Targets:
        """One line's labels, interpolated to the cut's frames. Past the clip's end it rests."""
        if lead not in self.leads:
            return Targets.filled(cut.frames, np.nan)
        f0_hz, times_s = self.arrays[f"{lead}.f0_hz"], cut.times_s
        position = times_s / LABEL_HOP_S
        below, nearest, above = (_at(f0_hz, to(position)) for to in (np.floor, np.round, np.ceil))
        low, midi, high = hz_to_midi(np.stack([below, nearest, above]))
        between = low + (high - low) * (position % 1)
        midi = np.where(np.abs(between - midi) < 0.5, between, midi) + cut.semitones
        voicing = np.where(np.isnan(nearest), np.nan, nearest > 0)
        onset = np.full(cut.frames, np.nan)
        if (onsets_s := self.arrays.get(f"{lead}.onsets_s")) is not None:
            near_s = onsets_s[(onsets_s > times_s[0] - 1) & (onsets_s < times_s[-1] + 1)]
            distance_s = np.abs(times_s[:, None] - near_s).min(axis=1, initial=0.15)
            onset = np.exp(-0.5 * (distance_s / _ONSET_SPREAD_S) ** 2) + 0 * voicing
        return Targets(*(values.astype(np.float32) for values in (midi, voicing, onset)))

    def features(self, cut: Cut) -> np.ndarray:
        """A speech encoder's features, shape (frames, `FEATURE_COUNT`); NaN where unknown."""
        stored = self.arrays.get("features", np.full((1, FEATURE_COUNT), np.nan))
        rows = (cut.times_s / PROBE_HOP_S).astype(int)
        inside = (rows < len(stored))[:, None]
        return np.where(inside, stored[rows.clip(max=len(stored) - 1)], np.nan).astype(np.float32)

    def ceiling_midi(self, cut: Cut) -> np.ndarray:
        """The backing's highest MIDI note, shape (frames,): 0 if none, infinite if unknown."""
        if self._own_lead == "top":
            return np.zeros(cut.frames)
        if "ceiling_midi" not in self.arrays:
            return np.full(cut.frames, np.inf if self._has_stems or self.may_lead else 0)
        ceiling = _at(self.arrays["ceiling_midi"], np.round(cut.times_s / LABEL_HOP_S))
        return np.where(ceiling > 0, ceiling + cut.semitones, 0)

    def surroundings(self, cut: Cut) -> tuple[np.ndarray, np.ndarray]:
        """Whether each frame is near a melody note, and whether the nearest one is sung.

        Returns:
            A mask, and floats that are 1, 0, or NaN if unknown. Both have shape (frames,).
        """
        positions = np.round(cut.times_s / LABEL_HOP_S)
        melody = self.arrays[f"{self._own_lead}.f0_hz"] > 0
        voice_hz = self.arrays.get("voice.f0_hz")
        is_sung = melody if voice_hz is None else voice_hz > 0
        to_sung_s, to_played_s = (
            _at(frames_from(marked), positions, np.inf) * LABEL_HOP_S
            for marked in (is_sung, melody & ~is_sung)
        )
        is_near = (to_sung_s < _SUNG_REACH_S) | (to_played_s < _PLAYED_REACH_S)
        known = voice_hz is not None and not np.isnan(voice_hz).all() and melody.any()
        sung = np.where(known, to_sung_s < to_played_s, np.nan)
        return is_near, sung.astype(np.float32)

    def _stem(self, name: str, cut: Cut) -> np.ndarray:
        """The mix (`audio`) or the `lead`, from the copies at 16 kHz if the clip has them."""
        wide = {"audio": WIDE_MIX, "lead": WIDE_LEAD}
        if all(wide[each] in self.arrays for each in ("audio", "lead")[: 1 + self._has_stems]):
            return _played(self.arrays[wide[name]], STUDIO_RATE_HZ, cut)
        return _played(self._stored[name], SAMPLE_RATE_HZ, cut)

    def _lead_level(self, stem: np.ndarray) -> np.float32:
        """The stem's RMS while the melody sounds, from one sample in each label frame."""
        hop = round(LABEL_HOP_S * SAMPLE_RATE_HZ)
        samples, mix = (each[::hop].astype(np.float32) for each in (stem, self._stored["audio"]))
        voiced = samples[np.resize(self.arrays[f"{self._own_lead}.f0_hz"] > 0, len(samples))]
        return np.float32(max(voiced.std() if len(voiced) else 0, mix.std() / 30, 1e-9))


def _at(values: np.ndarray, positions: np.ndarray, beyond: float = 0) -> np.ndarray:
    inside = positions < len(values)
    return np.where(inside, values[np.where(inside, positions, 0).astype(int)], beyond)


def _played(stem: np.ndarray, rate_hz: int, cut: Cut) -> np.ndarray:
    """Crop and resample a stem to `STUDIO_RATE_HZ`. An empty stem gives silence."""
    samples = round(cut.frames * FRAME_S * STUDIO_RATE_HZ)
    if not len(stem):
        return np.zeros(samples, np.float32)
    first = round(cut.start_s * rate_hz)
    needed = int(cut.frames * FRAME_S * cut.speed * rate_hz) + 2
    audio = excerpt(stem, first, first + needed).astype(np.float32)
    if cut.speed * rate_hz != STUDIO_RATE_HZ:
        audio = soxr.resample(audio, cut.speed * rate_hz, STUDIO_RATE_HZ)
    return audio[:samples]
