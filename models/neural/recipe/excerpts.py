"""Training excerpts: random crops of a corpus, remixed and augmented on the fly."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.fft

from topline.audio import resample
from topline.audio.mp3 import mp3_round_trip
from topline.data_prep.corpus import Clip
from topline.data_prep.studio.effects import harmonised, with_dips, with_feedback_delay
from topline.data_prep.studio.mixing import produce, with_level_changes, with_resonances
from topline.data_prep.studio.signals import STUDIO_RATE_HZ, frames_from, gain, pick
from topline.models.neural.front_ends import FRAME_S, FrontEnd
from topline.models.neural.recipe.settings import Augmentation
from topline.models.neural.recipe.stems import Cut, StoredClip, Targets
from topline.pitch import hz_to_midi

# Another song's backing is moved by up to this much, to suit the lead's key and tuning.
_MAX_BACKING_SHIFT_SEMITONES = 4
_STEPS_PER_SEMITONE = 3
# An unaccompanied lead above this pitch has no bass. Below it, the bass target is unknown.
_HIGHEST_BASS_MIDI = 60
_BREATH_S = 0.5
_BAND_ATTEMPTS = 4


class Batch(NamedTuple):
    """The inputs and targets of a training step. A target is NaN where it is unknown.

    Attributes:
        spectra: From `FrontEnd.spectra`, shape (excerpts, planes, frames, bands).
        midi, voicing, onset: As in `Targets`, shape (excerpts, lines, frames).
        sung: 1 where the nearest melody note is sung, 0 where it is played; of the same shape.
        features: A speech encoder's, to distil: shape (excerpts, frames, `FEATURE_COUNT`).
    """

    spectra: np.ndarray
    midi: np.ndarray
    voicing: np.ndarray
    onset: np.ndarray
    sung: np.ndarray
    features: np.ndarray

    @classmethod
    def of(cls, excerpts: Sequence["Batch"]) -> "Batch":
        """Stack single excerpts."""
        return cls(*(np.stack(arrays) for arrays in zip(*excerpts, strict=True)))


class Remix(NamedTuple):
    """One excerpt as audio.

    Attributes:
        audio: Mono at `STUDIO_RATE_HZ`, shape (samples,).
        targets: The fields of a `Batch` from `midi` on, without their first axis.
    """

    audio: np.ndarray
    targets: tuple[np.ndarray, ...]
    clip: StoredClip
    cut: Cut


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
    """Draws random excerpts from memory-mapped clips.

    Args:
        leads: The lines for which to give targets.
        augmentation: None leaves the clips as they are.
        plain_lead: The line to which the labels of a clip with only one line belong.
        added_labels: A folder of pseudo-labels, from `self_training`.

    Attributes:
        duration_s: The clips' total length.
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
        seconds, voiceless, unlabelled, swappable = np.array(
            [(c.duration_s, c.is_voiceless_music, c.is_unlabelled, c.is_swappable) for c in stored]
        ).T
        self.duration_s = float(seconds.sum())
        # Real music is sampled in proportion to the square root of its duration, so that a few long
        # pieces do not dominate.
        self._weights = {
            "labelled": seconds * (1 - voiceless - unlabelled),
            "voiceless": np.sqrt(seconds) * voiceless,
            "unlabelled": np.sqrt(seconds) * unlabelled,
            "swappable": seconds * swappable,
        }

    def has_onsets(self) -> bool:
        """Whether any clip has onset labels, its own or a teacher's."""
        names = (name for clip in self._clips for name in self._stored(clip).arrays)
        return any(name.endswith(".onsets_s") for name in names)

    def batch(self, size: int, frames: int, rng: np.random.Generator) -> Batch:
        """`size` excerpts of `frames` frames each."""
        return Batch.of([self.draw(frames, rng) for _ in range(size)])

    def draw(self, frames: int, rng: np.random.Generator) -> Batch:
        """One excerpt, whose arrays lack the first axis."""
        remix = self.remix(frames, rng)
        mix = resample(remix.audio, STUDIO_RATE_HZ, self._front_end.sample_rate_hz)
        return Batch(self._front_end.spectra(mix, frames=frames), *remix.targets)

    def draw_unlabelled(self, frames: int, rng: np.random.Generator) -> Batch:
        """As `draw`, with every target NaN."""
        spectra, *targets = self.draw(frames, rng)
        return Batch(spectra, *(np.full_like(each, np.nan) for each in targets))

    def remix(self, frames: int, rng: np.random.Generator, clip: StoredClip | None = None) -> Remix:
        """One excerpt as audio, from `clip` or else from a random clip."""
        varied = self._augmentation
        clip = clip or self._choose(self._pools(rng), rng)
        reach = varied.max_shift_semitones if varied else 0.0
        reach *= 1.6 if clip.is_voiceless_music or clip.is_unlabelled else 1
        cut = _random_cut(clip, clip.shift_semitones + rng.uniform(-reach, reach), frames, rng)

        lead, features = clip.foreground(cut), clip.features(cut)
        lines = {name: clip.targets(name, cut) for name in ("any", "voice", "top")}
        backing = self._backing(clip, cut, lines, rng)
        is_near, sung = clip.surroundings(cut)
        if varied and clip.is_swappable:
            if rng.random() < varied.no_lead_share:
                lead, is_near, sung = 0 * lead, np.zeros(frames, bool), np.nan * sung
                lines, features = dict.fromkeys(lines, Targets.filled(frames, 0)), np.nan * features
            is_solo = not backing.audio.any()
            if rng.random() < varied.dip_share:
                lead = with_dips(lead, rng)
            if rng.random() < (varied.solo_harmony_share if is_solo else varied.harmony_share):
                lead, lines["top"] = harmonised(lead, rng), Targets.filled(frames, np.nan)
            if rng.random() < (varied.solo_delay_share if is_solo else varied.delay_share):
                lead = with_feedback_delay(lead, rng)
        lines["bass"] = backing.bass
        if not clip.is_voiceless_music:
            lines["any"] = lines["any"].only_where(is_near | (not backing.may_lead))
            lines["top"] = _where_on_top(lines["top"], backing.ceiling_midi)

        mix = self._mixed(lead, backing.audio, clip, rng) if varied else lead + backing.audio
        midi, voicing, onset = np.stack([self._in_range(lines[name]) for name in self._leads], 1)
        targets = (midi, voicing, onset, np.broadcast_to(sung, midi.shape), features)
        return Remix(mix, targets, clip, cut)

    def _pools(self, rng: np.random.Generator) -> list[str]:
        """The pool from which to draw a clip, and those to fall back on."""
        pools, varied, draw = (
            ["labelled", "unlabelled", "voiceless"],
            self._augmentation,
            rng.random(),
        )
        if varied and draw < varied.voiceless_share + varied.unlabelled_share:
            pools.insert(0, "voiceless" if draw < varied.voiceless_share else "unlabelled")
        return pools

    def _choose(self, pools: Sequence[str], rng: np.random.Generator) -> StoredClip:
        """A clip from the first of `pools` that has any."""
        weights = next(self._weights[pool] for pool in pools if self._weights[pool].any())
        return self._stored(self._clips[rng.choice(len(weights), p=weights / weights.sum())])

    def _stored(self, clip: Clip) -> StoredClip:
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
        if varied and clip.is_unlabelled and rng.random() < varied.remix_share:
            return self._added_band(cut, lines, rng) or _Backing.of(clip, cut)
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
        other_cut, level = _fitting_cut(other, other.backing, lines["any"], rng)
        if other.is_voiceless_music:
            # An instrument must stand out further than a voice, since the piece may have its own.
            is_sung = np.nansum(lines["voice"].voicing) > 0
            level_db += rng.uniform(-5, 4) - 3 * (not is_sung) - 20 * np.log10(max(level, 0.05))
        return _Backing.of(other, other_cut, level_db)

    def _added_band(
        self, cut: Cut, lines: dict[str, Targets], rng: np.random.Generator
    ) -> _Backing | None:
        """Extra accompaniment for an unlabelled song: music without singing, if any is found."""
        for _ in range(_BAND_ATTEMPTS):
            other = self._choose(["voiceless", "unlabelled"], rng)
            read = other.backing if other.is_voiceless_music else other.foreground
            other_cut, level = _fitting_cut(other, read, lines["any"], rng)
            voicing = other.targets("voice", other_cut).voicing
            if np.nansum(voicing) == 0 and np.mean(voicing == 0) > 0.9:
                audio = read(other_cut) * gain(rng.uniform(-16, -3)) / max(level, 0.05)
                unknown = Targets.filled(cut.frames, np.nan)
                return _Backing(audio, unknown, np.full(cut.frames, np.inf), may_lead=True)
        return None

    def _mixed(
        self, lead: np.ndarray, backing: np.ndarray, clip: StoredClip, rng: np.random.Generator
    ) -> np.ndarray:
        assert self._augmentation
        if share := self._augmentation.resonance_share:
            lead, backing = (
                with_resonances(stem, rng) if rng.random() < share else stem
                for stem in (lead, backing)
            )
        mix = produce(lead, backing, rng, room=clip.arrays.get("room"))
        if rng.random() < self._augmentation.level_change_share:
            mix = with_level_changes(mix, rng)
        if rng.random() < self._augmentation.codec_share:
            mix = mp3_round_trip(mix, STUDIO_RATE_HZ, bitrate_kbps=pick(rng, (16, 24, 32, 48)))
        return mix

    def _in_range(self, line: Targets) -> Targets:
        """Label pitches outside the network's range as unvoiced, so it learns no wrong octave."""
        lowest, highest = self._front_end.bin_midi[[0, -1]]
        beyond = (line.midi < lowest) | (line.midi > highest)
        return Targets(*np.where(beyond, Targets.filled(len(beyond), 0), line))


def _where_on_top(line: Targets, ceiling_midi: np.ndarray) -> Targets:
    """Keep `top` targets only where the line is above the backing, and in short rests nearby."""
    is_on_top = line.midi > ceiling_midi - 0.5
    is_breath = (line.voicing == 0) & (frames_from(is_on_top) * FRAME_S < _BREATH_S)
    return line.only_where(is_on_top | is_breath | (ceiling_midi == 0))


def _fitting_cut(
    clip: StoredClip, read: Callable[[Cut], np.ndarray], lead: Targets, rng: np.random.Generator
) -> tuple[Cut, float]:
    """A cut of a backing in a key that suits the lead, and its RMS above the bass."""
    cut = _random_cut(clip, _MAX_BACKING_SHIFT_SEMITONES, len(lead.midi), rng)
    chroma, level = _heard(read(cut._replace(semitones=0)))
    return cut._replace(semitones=_fitting_shift(chroma, lead.midi, rng)), level


def _random_cut(clip: StoredClip, semitones: float, frames: int, rng: np.random.Generator) -> Cut:
    spare_s = clip.duration_s - frames * FRAME_S * 2 ** (semitones / 12)
    return Cut(round(rng.uniform(0, max(spare_s, 0)), 3), semitones, frames)


def _heard(audio: np.ndarray) -> tuple[np.ndarray, float]:
    """The audio's chroma, in 36 bins an octave, and its RMS above 150 Hz."""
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
    """A backing's transposition in semitones: usually the best chroma match with the lead."""
    reach = _MAX_BACKING_SHIFT_SEMITONES * _STEPS_PER_SEMITONE
    shifts = np.arange(-reach, reach + 1)
    lead = _pitch_classes(lead_midi[~np.isnan(lead_midi)])
    if not lead.any() or rng.random() < 0.25:
        return float(rng.choice(shifts) / _STEPS_PER_SEMITONE)
    return float(max(shifts, key=lambda step: np.roll(chroma, step) @ lead) / _STEPS_PER_SEMITONE)
