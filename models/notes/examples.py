"""The note model's training examples: what an extractor hears in a clip, and the written notes."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import find_peaks

from topline.data_prep.corpus import FEATURES_FOLDER, LABEL_HOP_S, Clip
from topline.data_prep.studio.signals import STUDIO_RATE_HZ
from topline.files.atomic import atomic_path
from topline.files.digests import file_sha256, stable_digest
from topline.files.model_file import shipped_model_path
from topline.melody import FRAME_ARRAYS, Melody, Note
from topline.models.neural.front_ends import FRAME_S
from topline.models.neural.recipe.excerpts import Excerpts
from topline.models.neural.recipe.settings import Augmentation
from topline.models.neural.recipe.stems import Cut, StoredClip
from topline.models.neural.weights import Lead
from topline.models.salience.system import SalienceSystem
from topline.notes.features import Frames, frame_features
from topline.parallel import map_jobs
from topline.pitch import hz_to_midi, midi_to_hz

_VERSION = 2  # Raise it when the examples change.
_MAX_SHIFT_SEMITONES = 2.5
# The lead must stay in the mix, and be as clear as in a produced song.
_AUGMENTATION = Augmentation(
    no_lead_share=0,
    solo_harmony_share=0.05,
    level_change_share=0.1,
    swap_share=0.8,
    real_share=1,
    dip_share=0.25,
    solo_delay_share=0.15,
    delay_share=0.12,
    balance_db=3,
)
_VOICE_SHARE = 0.6
_BACKINGS = 60
_FAINT_ONSET, _CLEAR_ONSET = 0.08, 0.4
_MAX_LAG_S, _MAX_SNAP_S, _SNAP_SPREAD_S = 0.12, 0.07, 0.05


class Example(NamedTuple):
    """A melody's features, and what is written.

    Attributes:
        notes: Onset in s, offset in s and MIDI number, shape (notes, 3). The number is NaN for a
            note without a pitch, and is on the scale of `frames.midi`, though perhaps in another
            octave.
        known: Whether each frame has labels.
        is_exact: False for a karaoke chart, whose notes are on a grid, and shorter than sung.
    """

    frames: Frames
    notes: np.ndarray
    known: np.ndarray
    is_exact: bool

    def sung(self) -> np.ndarray:
        """The pitch on the scale of `notes`, shape (frames,); NaN where unvoiced or unlabelled."""
        return np.where(self.frames.voiced & self.known, self.frames.midi, np.nan)

    def written(self) -> list[Note]:
        """The notes that have a pitch."""
        rows = self.notes[~np.isnan(self.notes[:, 2])].tolist()
        return [Note(on, off, round(midi), float(midi_to_hz(midi))) for on, off, midi in rows]


def has_notes(clip: Clip) -> bool:
    """Whether a clip's notes are known: as written, or by the onsets of a labelled melody."""
    arrays = StoredClip(clip, "any").arrays
    return len(arrays.get("notes", arrays.get("any.onsets_s", ()))) > 0


def read_example(path: Path, *, bare: bool = False) -> Example:
    """One of `ExampleMaker.examples`; if `bare`, as from a system with no onset strength."""
    with np.load(path) as stored:
        melody = Melody(**{n: stored[n].astype(float) for n in FRAME_ARRAYS if n in stored})
        notes, known, is_exact = stored["notes"], stored["known"], bool(stored["exact_offsets"])
    if not is_exact and len(notes):
        notes = _at_heard_onsets(notes, melody)
    if bare:
        confidence = melody.voiced.astype(float)
        melody = replace(melody, confidence=confidence, onset_strength=None)
    frames = frame_features(melody)
    known = np.resize(known, len(frames.voiced))
    return Example(frames, _on_the_scale(notes, frames), known, is_exact)


@dataclass(frozen=True)
class ExampleMaker:
    """Runs the salience network on clips, and keeps the results beside the corpus.

    Attributes:
        extractor: `salience` or a model file.
        backings: The clips from which a studio scene may get another backing.
    """

    extractor: str
    backings: Sequence[Clip]

    @classmethod
    def among(cls, clips: Sequence[Clip], extractor: str) -> "ExampleMaker":
        """With some of the real music in `clips` as backings."""
        music = [clip for clip in clips if clip.source == "voiceless"]
        return cls(extractor, sorted(music, key=lambda clip: clip.key)[:_BACKINGS])

    def examples(self, clips: Sequence[Clip], takes: int, jobs: int | None) -> list[Path]:
        """A file for each take of each clip. A take is one remix, or one transposition."""
        model = shipped_model_path("salience") if self.extractor == "salience" else self.extractor
        backings = [clip.key for clip in self.backings]
        digest = stable_digest(_VERSION, file_sha256(model), asdict(_AUGMENTATION), backings)
        name = f"notes-{digest[:16]}"
        wanted = [
            (clip, take, _cache(clip) / name / f"{clip.key}-{take}.npz")
            for clip in clips
            for take in range(takes)
        ]
        missing = [task for task in wanted if not task[2].exists()]
        # A batch shares one load of the network.
        batches = [missing[first : first + 8] for first in range(0, len(missing), 8)]
        map_jobs(self._write, batches, jobs=jobs, description="Extracting")
        return [path for _, _, path in wanted]

    def _write(self, tasks: Sequence[tuple[Clip, int, Path]]) -> None:
        model_file = None if self.extractor == "salience" else self.extractor
        system = SalienceSystem(model_file=model_file, threads=1)
        for clip, take, path in tasks:
            rng = np.random.default_rng(int(stable_digest(clip.key, take), 16))
            with atomic_path(path) as partial_path, partial_path.open("wb") as stream:
                np.savez(stream, allow_pickle=False, **self._extract(clip, take, system, rng))

    def _extract(
        self, clip: Clip, take: int, system: SalienceSystem, rng: np.random.Generator
    ) -> dict[str, Any]:
        stored = StoredClip(clip, "any")
        lead: Lead
        is_chart = not stored.arrays.get("octave_known", True)
        if "foreground" in stored.arrays:
            is_sung = (stored.arrays["voice.f0_hz"] > 0).any()
            lead = "voice" if is_sung and rng.random() < _VOICE_SHARE else "any"
            excerpts = Excerpts([clip, *self.backings], system.front_end, [lead], _AUGMENTATION)
            frames = int(stored.duration_s / FRAME_S / 2 ** (1 / 12))
            audio, (_, (voicing,), *_), _, cut = excerpts.remix(frames, rng, stored)
            known = ~np.isnan(voicing)
        else:
            lead = "voice" if is_chart else "any"
            shift = stored.shift_semitones + bool(take) * rng.uniform(-1, 1) * _MAX_SHIFT_SEMITONES
            cut = Cut(0.0, shift, math.floor(stored.duration_s / FRAME_S / 2 ** (shift / 12)))
            audio, voicing = stored.foreground(cut) + stored.backing(cut), None
            known = np.ones(cut.frames, bool)
        for start_s, stop_s in stored.arrays.get("unlabelled_spans_s", ()):
            known[(cut.times_s >= start_s) & (cut.times_s < stop_s)] = False

        notes = _written_notes(stored)
        notes[:, :2] = (notes[:, :2] - cut.start_s) / cut.speed
        notes = notes[(notes[:, 1] > 0) & (notes[:, 0] < (cut.frames - 2) * FRAME_S)]
        if voicing is not None:  # The line voice rests through a solo.
            spans = np.round(notes[:, :2].clip(0) / FRAME_S).astype(int)
            notes = notes[[not (voicing[a : b + 1] == 0).all() for a, b in spans]]
        melody = system.following(lead).extract(audio, STUDIO_RATE_HZ)
        arrays = {n: each for n in FRAME_ARRAYS if (each := getattr(melody, n)) is not None}
        return arrays | {"notes": notes, "known": known, "exact_offsets": not is_chart}


def _cache(clip: Clip) -> Path:
    """The features of a corpus cache's clips lie beside them; those of any other clip, by it."""
    in_cache = clip.path.parents[1:2] and clip.path.parents[1].name == "clips"
    return clip.path.parents[2 if in_cache else 0] / FEATURES_FOLDER


def _written_notes(clip: StoredClip) -> np.ndarray:
    """Shape (notes, 3). Without a score, a note lasts from its onset while the melody sounds."""
    if "notes" in clip.arrays:
        return np.array(clip.arrays["notes"], dtype=float)
    midi = hz_to_midi(clip.arrays["any.f0_hz"])
    starts = np.round(clip.arrays["any.onsets_s"] / LABEL_HOP_S).astype(int)
    notes = []
    for start, stop in zip(starts, [*starts[1:], len(midi)], strict=True):
        if len(sounding := np.flatnonzero(np.isfinite(midi[start:stop]))):
            times_s = np.array([start, start + sounding[-1] + 1]) * LABEL_HOP_S
            notes.append([*times_s, np.round(np.nanmedian(midi[start:stop]))])
    return np.array(notes).reshape(-1, 3)


def _at_heard_onsets(notes: np.ndarray, melody: Melody) -> np.ndarray:
    """Move a chart's notes, shape (notes, 3), to the peaks of onset strength beside them.

    A chart's lag and its grid would otherwise teach the model a blurred onset.
    """
    if melody.onset_strength is None:
        return notes
    peaks, found = find_peaks(melody.onset_strength, _FAINT_ONSET, distance=6)
    peaks_s, heights = melody.times[peaks], found["peak_heights"]
    if not (heights > _CLEAR_ONSET).any():
        return notes
    apart_s = peaks_s[heights > _CLEAR_ONSET, None] - notes[:, 0]
    lags_s = apart_s[np.abs(apart_s).argmin(axis=0), np.arange(len(notes))]
    lags_s = lags_s[np.abs(lags_s) < _MAX_LAG_S]
    moved = notes + (np.median(lags_s) if len(lags_s) else 0.0) * np.array([1, 1, 0])
    apart_s = np.abs(peaks_s[:, None] - moved[:, 0])
    pull = heights[:, None] * np.exp(-0.5 * (apart_s / _SNAP_SPREAD_S) ** 2)
    pull *= apart_s < _MAX_SNAP_S
    moved[:, 0] = np.where(pull.any(axis=0), peaks_s[pull.argmax(axis=0)], moved[:, 0])
    return moved[np.argsort(moved[:, 0], kind="stable")]


def _on_the_scale(notes: np.ndarray, frames: Frames) -> np.ndarray:
    """Move written notes by the whole semitones that part them from the melody's own tuning."""
    middle = np.searchsorted(frames.times_s, notes[:, :2] @ [0.35, 0.65]).clip(
        max=len(frames.midi) - 1
    )
    apart = (np.round(frames.midi[middle]) - notes[:, 2])[frames.voiced[middle]]
    votes = np.bincount(apart[np.isfinite(apart)].astype(int) % 12, minlength=12)
    return notes + np.array([0, 0, (votes.argmax() + 6) % 12 - 6])
