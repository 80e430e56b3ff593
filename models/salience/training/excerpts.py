"""Training excerpts: pieces of a corpus, mixed afresh each time."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.fft

from topline.audio import resample
from topline.audio.mp3 import mp3_round_trip
from topline.data_prep.corpus import Clip
from topline.data_prep.studio.mixing import harmonised, produce, with_dips, with_level_changes
from topline.data_prep.studio.signals import STUDIO_RATE_HZ, gain, pick
from topline.models.salience.spectra import FRAME_S, FrontEnd
from topline.models.salience.training.settings import Augmentation
from topline.models.salience.training.stems import Cut, StoredClip, Targets
from topline.pitch import hz_to_midi

# Another song's backing is moved by up to this much, to suit the lead's key and tuning.
_MAX_BACKING_SHIFT_SEMITONES = 4
_STEPS_PER_SEMITONE = 3
# A lone line above this is no bass line; below it, that is a matter of taste.
_HIGHEST_BASS_MIDI = 60


class Batch(NamedTuple):
    """`spectra` as from `FrontEnd.spectra`, and targets of shape (excerpts, lines, frames).

    A target is NaN where it is unknown.
    """

    spectra: np.ndarray
    midi: np.ndarray
    voicing: np.ndarray
    onset: np.ndarray
    sung: np.ndarray

    @classmethod
    def of(cls, excerpts: Sequence["Batch"]) -> "Batch":
        """Stack single excerpts."""
        return cls(*(np.stack(arrays) for arrays in zip(*excerpts, strict=True)))


class _Backing(NamedTuple):
    audio: np.ndarray
    bass: Targets
    ceiling_midi: np.ndarray
    may_lead: bool

    @classmethod
    def of(cls, clip: StoredClip, cut: Cut, level_db: float = 0.0) -> "_Backing":
        audio = clip.backing(cut) * gain(level_db)
        return cls(audio, clip.targets("bass", cut), clip.ceiling_midi(cut), clip.may_lead)


class Excerpts:
    """Draws excerpts from clips that stay on disk; with no `augmentation`, as they are.

    Args:
        leads: The lines for which to give targets.
        plain_lead: The line that is taught by a clip that has labels for one line only.
        added_labels: A folder of model-made labels, from `self_training`.
    """

    def __init__(
        self,
        clips: Sequence[Clip],
        front_end: FrontEnd,
        leads: Sequence[str],
        augmentation: Augmentation | None,
        *,
        plain_lead: str = "any",
        added_labels: Path | None = None,
    ) -> None:
        self._clips, self._front_end, self._leads = clips, front_end, leads
        self._augmentation, self._plain_lead = augmentation, plain_lead
        self._added_labels = added_labels
        stored = (StoredClip(clip, plain_lead) for clip in clips)
        seconds, voiceless, swappable = np.array(
            [(clip.duration_s, clip.is_voiceless_music, clip.is_swappable) for clip in stored]
        ).T
        # By the root of their length, a few long pieces do not drown the many short ones.
        self._weights = {
            "labelled": seconds * (1 - voiceless),
            "voiceless": np.sqrt(seconds) * voiceless,
            "swappable": seconds * swappable,
        }

    def batch(self, size: int, frames: int, rng: np.random.Generator) -> Batch:
        """`size` excerpts of `frames` frames each."""
        return Batch.of([self.draw(frames, rng) for _ in range(size)])

    def draw(self, frames: int, rng: np.random.Generator) -> Batch:
        """One excerpt, whose arrays lack the first axis."""
        varied = self._augmentation
        is_voiceless = varied is not None and rng.random() < varied.voiceless_share
        clip = self._choose(["voiceless", "labelled"][:: 1 if is_voiceless else -1], rng)
        reach = varied.max_shift_semitones if varied else 0.0
        reach *= 1.6 if clip.is_voiceless_music else 1
        cut = _random_cut(clip, clip.shift_semitones + rng.uniform(-reach, reach), frames, rng)

        lead = clip.foreground(cut)
        lines = {name: clip.targets(name, cut) for name in ("any", "voice", "top")}
        backing = self._backing(clip, cut, lines, rng)
        is_near, sung = clip.surroundings(cut)
        if varied and clip.is_swappable:
            if rng.random() < varied.no_lead_share:
                lead, is_near, sung = 0 * lead, np.zeros(frames, bool), np.nan * sung
                lines = dict.fromkeys(lines, Targets.filled(frames, 0))
            if np.nansum(lines["voice"].voicing) > 0 and rng.random() < varied.dip_share:
                lead = with_dips(lead, rng)
            share = varied.harmony_share if backing.audio.any() else varied.solo_harmony_share
            if rng.random() < share:
                lead, lines["top"] = harmonised(lead, rng), Targets.filled(frames, np.nan)
        lines["bass"] = backing.bass
        if not clip.is_voiceless_music:
            lines["any"] = lines["any"].only_where(is_near | (not backing.may_lead))
            is_on_top = lines["top"].midi > backing.ceiling_midi - 0.5
            lines["top"] = lines["top"].only_where(is_on_top | (backing.ceiling_midi == 0))

        mix = self._mixed(lead, backing.audio, clip, rng) if varied else lead + backing.audio
        mix = resample(mix, STUDIO_RATE_HZ, self._front_end.sample_rate_hz)
        midi, voicing, onset = np.stack([self._in_range(lines[name]) for name in self._leads], 1)
        sung = np.broadcast_to(sung, midi.shape)
        return Batch(self._front_end.spectra(mix, frames=frames), midi, voicing, onset, sung)

    def _choose(self, pools: Sequence[str], rng: np.random.Generator) -> StoredClip:
        """A clip from the first of `pools` that has any."""
        weights = next(self._weights[pool] for pool in pools if self._weights[pool].any())
        clip = self._clips[rng.choice(len(weights), p=weights / weights.sum())]
        added = None
        if self._added_labels and (path := self._added_labels / clip.path.name).exists():
            with np.load(path) as stored:
                added = dict(stored)
        return StoredClip(clip, self._plain_lead, added)

    def _backing(
        self, clip: StoredClip, cut: Cut, lines: dict[str, Targets], rng: np.random.Generator
    ) -> _Backing:
        """The clip's own backing, another's, or none, at a new balance."""
        varied = self._augmentation
        if not varied or not clip.is_swappable:
            return _Backing.of(clip, cut, rng.uniform(-2, 2) if varied else 0.0)
        if rng.random() < varied.solo_share:
            is_clear = ~(lines["any"].midi < _HIGHEST_BASS_MIDI) & (lines["any"].voicing >= 0)
            bass = Targets.filled(cut.frames, 0).only_where(is_clear)
            return _Backing(0 * clip.backing(cut), bass, np.zeros(cut.frames), may_lead=False)
        level_db = rng.uniform(-1, 1) * varied.balance_db
        if rng.random() >= varied.swap_share:
            return _Backing.of(clip, cut, level_db)

        is_real = rng.random() < varied.real_share
        other = self._choose(["voiceless", "swappable"] if is_real else ["swappable"], rng)
        other_cut = _random_cut(other, _MAX_BACKING_SHIFT_SEMITONES, cut.frames, rng)
        chroma, level = _heard(other.backing(other_cut._replace(semitones=0)))
        other_cut = other_cut._replace(semitones=_fitting_shift(chroma, lines["any"].midi, rng))
        if other.is_voiceless_music:
            # An instrument must stand out further than a voice, since the piece may have its own.
            is_sung = np.nansum(lines["voice"].voicing) > 0
            level_db += rng.uniform(-5, 4) - 3 * (not is_sung) - 20 * np.log10(max(level, 0.05))
        return _Backing.of(other, other_cut, level_db)

    def _mixed(
        self, lead: np.ndarray, backing: np.ndarray, clip: StoredClip, rng: np.random.Generator
    ) -> np.ndarray:
        assert self._augmentation
        mix = produce(lead, backing, rng, room=clip.arrays.get("room"))
        if rng.random() < self._augmentation.level_change_share:
            mix = with_level_changes(mix, rng)
        if rng.random() < self._augmentation.codec_share:
            mix = mp3_round_trip(mix, STUDIO_RATE_HZ, bitrate_kbps=pick(rng, (16, 24, 32, 48)))
        return mix

    def _in_range(self, line: Targets) -> Targets:
        """A pitch that the network cannot answer is a rest, not a note in a wrong octave."""
        lowest, highest = self._front_end.bin_midi[[0, -1]]
        beyond = (line.midi < lowest) | (line.midi > highest)
        return Targets(*np.where(beyond, Targets.filled(len(beyond), 0), line))


def _random_cut(clip: StoredClip, semitones: float, frames: int, rng: np.random.Generator) -> Cut:
    spare_s = clip.duration_s - frames * FRAME_S * 2 ** (semitones / 12)
    return Cut(round(rng.uniform(0, max(spare_s, 0)), 3), semitones, frames)


def _heard(audio: np.ndarray) -> tuple[np.ndarray, float]:
    """The audio's pitch classes, in thirds of a semitone, and its RMS above the bass."""
    hz = np.fft.rfftfreq(len(audio), 1 / STUDIO_RATE_HZ)
    magnitudes = np.abs(scipy.fft.rfft(audio))
    above_bass = magnitudes[hz > 150]
    tonal = (hz > 150) & (hz < 1500)
    level = np.sqrt(2 * np.dot(above_bass, above_bass)) / len(audio)
    return _pitch_classes(hz_to_midi(hz[tonal]), magnitudes[tonal]), float(level)


def _pitch_classes(midi: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    steps = 12 * _STEPS_PER_SEMITONE
    return np.bincount(np.round(midi * _STEPS_PER_SEMITONE).astype(int) % steps, weights, steps)


def _fitting_shift(chroma: np.ndarray, lead_midi: np.ndarray, rng: np.random.Generator) -> float:
    """A shift for a backing; mostly the one at which it shares the most notes with the lead."""
    reach = _MAX_BACKING_SHIFT_SEMITONES * _STEPS_PER_SEMITONE
    shifts = np.arange(-reach, reach + 1)
    lead = _pitch_classes(lead_midi[~np.isnan(lead_midi)])
    if not lead.any() or rng.random() < 0.25:
        return float(rng.choice(shifts) / _STEPS_PER_SEMITONE)
    return float(max(shifts, key=lambda step: np.roll(chroma, step) @ lead) / _STEPS_PER_SEMITONE)
