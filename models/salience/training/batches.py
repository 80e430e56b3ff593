"""Training batches: excerpts of a corpus, mixed afresh each time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import soxr

from topline.audio.frames import excerpt
from topline.data_prep.corpus import LABEL_HOP_S, Clip
from topline.data_prep.studio.mixing import produce
from topline.data_prep.studio.signals import HOP_SAMPLES, gain
from topline.models.salience import spectra
from topline.pitch import hz_to_midi

# Kinds of clip whose backing is exactly the mix less the lead, and whose backings may be swapped
# within a group. An ensemble's is not swapped: its lead is the lead only by lying on top.
_REMIX_GROUPS = {
    "sung": "voice",
    "recorded": "voice",
    "played": "instrument",
    "tutti": "instrument",
    "ensemble": None,
}
_ONSET_SPREAD_S = 0.018


class Batch(NamedTuple):
    """`spectra` as from `log_spectra`; targets (excerpts, frames), NaN where unknown."""

    spectra: np.ndarray
    midi: np.ndarray
    voicing: np.ndarray
    onset: np.ndarray
    sung: np.ndarray


@dataclass(frozen=True)
class Augmentation:
    """How excerpts vary. The shares are of the clips that have stems."""

    max_shift_semitones: float = 2.5
    balance_db: float = 5.0
    swap_share: float = 0.5
    solo_share: float = 0.07


@dataclass(frozen=True, eq=False)
class _Stems:
    """A clip in memory, in half precision. With no stems, `lead` is the whole mix."""

    lead: np.ndarray
    backing: np.ndarray | None
    midi: np.ndarray
    voicing: np.ndarray
    onsets_s: np.ndarray | None
    group: str | None

    @classmethod
    def load(cls, clip: Clip) -> "_Stems":
        audio, f0_hz = clip.audio(), clip.f0_hz()
        lead = clip.lead_audio() if clip.source in _REMIX_GROUPS else None
        # Backings are swapped at the balance that they had with their own lead.
        scale = 1 / max(_voiced_rms(audio if lead is None else lead, f0_hz), audio.std() / 30, 1e-9)
        return cls(
            (scale * (audio if lead is None else lead)).astype(np.float16),
            None if lead is None else (scale * (audio - lead)).astype(np.float16),
            hz_to_midi(f0_hz).astype(np.float32),
            np.where(np.isnan(f0_hz), np.nan, f0_hz > 0).astype(np.float32),
            clip.onsets_s(),
            _REMIX_GROUPS.get(clip.source),
        )


def _voiced_rms(audio: np.ndarray, f0_hz: np.ndarray) -> float:
    voiced = np.resize(np.repeat(f0_hz > 0, HOP_SAMPLES), len(audio))
    return float(audio[voiced].std()) if voiced.any() else 0.0


def _cut(audio: np.ndarray, first: int, samples: int) -> np.ndarray:
    return excerpt(audio, first, first + samples).astype(np.float32)


class Excerpts:
    """Draws batches from some clips; with no `augmentation`, as they are."""

    def __init__(self, clips: Sequence[Clip], augmentation: Augmentation | None) -> None:
        self._augmentation = augmentation
        self._clips = [_Stems.load(clip) for clip in clips]
        lengths = np.array([len(clip.lead) for clip in self._clips], dtype=float)
        self._chances = lengths / lengths.sum()
        self._backings: dict[str, list[np.ndarray]] = {}
        for clip in self._clips:
            if clip.group and clip.backing is not None:
                self._backings.setdefault(clip.group, []).append(clip.backing)

    def batch(
        self, size: int, frames: int, rng: np.random.Generator, *, augment: bool = True
    ) -> Batch:
        """`size` excerpts of `frames` frames each."""
        augmentation = self._augmentation if augment else None
        chosen = rng.choice(len(self._clips), size, p=self._chances)
        excerpts = [self._excerpt(self._clips[i], frames, augmentation, rng) for i in chosen]
        return Batch(*(np.stack(arrays) for arrays in zip(*excerpts, strict=True)))

    def _excerpt(
        self, clip: _Stems, frames: int, augmentation: Augmentation | None, rng: np.random.Generator
    ) -> Batch:
        shift = rng.uniform(-1, 1) * augmentation.max_shift_semitones if augmentation else 0.0
        speed = 2 ** (shift / 12)
        samples = int(frames * spectra.ONE_LINE_FRONT_END.hop_samples * speed)
        first = int(rng.integers(max(len(clip.lead) - samples, 0) + 1))
        lead = _cut(clip.lead, first, samples)
        backing = (
            np.zeros_like(lead) if clip.backing is None else _cut(clip.backing, first, samples)
        )
        if augmentation:
            mix = produce(lead, self._varied(backing, clip.group, augmentation, rng), rng)
            mix = soxr.resample(
                mix,
                speed * spectra.ONE_LINE_FRONT_END.sample_rate_hz,
                spectra.ONE_LINE_FRONT_END.sample_rate_hz,
            )
        else:
            mix = lead + backing

        times_s = (
            first / spectra.ONE_LINE_FRONT_END.sample_rate_hz
            + np.arange(frames) * spectra.FRAME_S * speed
        )
        midi, voicing = _labels_at(clip, times_s)
        onset = _onset_target(clip.onsets_s, times_s)
        known = clip.backing is not None and np.nansum(voicing) > 0
        sung = np.full(frames, clip.group == "voice" if known else np.nan, dtype=np.float32)
        log_spectra = spectra.ONE_LINE_FRONT_END.spectra(mix, frames=frames)
        return Batch(log_spectra, midi + np.float32(shift), voicing, onset, sung)

    def _varied(
        self,
        backing: np.ndarray,
        group: str | None,
        augmentation: Augmentation,
        rng: np.random.Generator,
    ) -> np.ndarray:
        if group is None:
            return backing * gain(rng.uniform(-2, 2))
        if rng.random() < augmentation.solo_share:
            return np.zeros_like(backing)
        if rng.random() < augmentation.swap_share:
            other = self._backings[group][rng.integers(len(self._backings[group]))]
            first = int(rng.integers(max(len(other) - len(backing), 0) + 1))
            backing = _cut(other, first, len(backing))
        return backing * gain(rng.uniform(-1, 1) * augmentation.balance_db)


def _labels_at(clip: _Stems, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pitch and voicing between label frames; past the clip's end nothing sounds."""
    position = times_s / LABEL_HOP_S
    nearest = np.minimum(np.round(position).astype(int), len(clip.midi) - 1)
    between = np.interp(position, np.arange(len(clip.midi)), clip.midi)
    midi = np.where(np.abs(between - clip.midi[nearest]) < 0.5, between, clip.midi[nearest])
    inside = position < len(clip.midi)
    return (
        np.where(inside, midi, np.nan).astype(np.float32),
        np.where(inside, clip.voicing[nearest], 0).astype(np.float32),
    )


def _onset_target(onsets_s: np.ndarray | None, times_s: np.ndarray) -> np.ndarray:
    if onsets_s is None:
        return np.full(len(times_s), np.nan, dtype=np.float32)
    distance_s = np.abs(times_s[:, None] - onsets_s).min(axis=1, initial=1.0)
    return np.exp(-0.5 * (distance_s / _ONSET_SPREAD_S) ** 2).astype(np.float32)
