"""The corpus sources of the rhythm network.

Their clips have no pitch labels. `Clip.extra` gives these, each only where it is known:

| Name | Content |
| --- | --- |
| `beats_s` | The time of each beat, shape (beats,); empty if the clip has no beat |
| `places` | Each beat's position in its bar, from 1, shape (beats,) |
| `compound` | 1 in 6/8, else 0 |
| `alone` | 1 if the tune has no accompaniment, else 0 |
| `key` | As `Key.index` |
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, ClassVar, Literal

import numpy as np

from topline.audio import read_audio, resample
from topline.data_prep.corpus import SAMPLE_RATE_HZ, label_times_s
from topline.data_prep.grooves import band, mma
from topline.data_prep.grooves.midi_songs import cut_song
from topline.data_prep.grooves.piece import Piece, beat_phases, performed, retimed, share_near
from topline.data_prep.rendering.soundfonts import find_soundfont
from topline.data_prep.rendering.synthesis import shared_synthesizer
from topline.data_prep.sources.base import SELECTS, Example, Recipe, Source, UnsuitableError
from topline.data_prep.studio.mixing import produce
from topline.data_prep.studio.signals import STUDIO_RATE_HZ, at_unit_level, gain, pick, wander
from topline.errors import ToplineError
from topline.files.digests import stable_fraction
from topline.files.folders import AUDIO_SUFFIXES, find_files
from topline.midi.song import Part
from topline.settings import Count, Positive, Range

_FASTEST_BPM = 220
_LEAD_PROGRAMS = (0, 11, 21, 22, 24, 26, 30, 40, 41, 52, 53, 53, 54, 56, 57, 65, 66, 68, 71, 73, 80)
_DRUMMER_RANGE_BPM = (60, 200)


def _files(folders: Sequence[str], suffixes: Sequence[str]) -> list[Path]:
    found = []
    for folder in map(Path, folders):
        files = find_files(folder, suffixes) if folder.is_dir() else []
        if not files:
            raise ToplineError(f"{folder}: no {suffixes[0]} files here; see docs/scores.md")
        found += files
    return found


def _example(audio: np.ndarray, **extras: object) -> Example:
    known = {name: np.asarray(value) for name, value in extras.items() if value is not None}
    unknown_hz = np.full(len(label_times_s(len(audio))), np.nan)
    return Example(0.1 * audio / (audio.std() or 1), unknown_hz, extras=known)


@dataclass(frozen=True, kw_only=True)
class GrooveSource(Source):
    """Rendered music with known beats, bars and key. `conf/data/grooves.yaml` has the settings."""

    kind: ClassVar[str] = "grooves"
    version: ClassVar[int] = 2

    clips: dict[str, Count] = field(metadata=SELECTS)
    styles: Sequence[str] = field(default=(), metadata=SELECTS)
    drummers: Sequence[str] = field(default=(), metadata=SELECTS)
    piano_songs: Sequence[str] = field(default=(), metadata=SELECTS)
    band_songs: Sequence[str] = field(default=(), metadata=SELECTS)
    voices: Sequence[str] = field(default=(), metadata=SELECTS)
    soundfonts: Sequence[str] = field(default=("TimGM6mb",), metadata=SELECTS)
    clip_s: Annotated[float, Range(ge=2, le=600)] = 24.0

    def recipes(self, *, seed: int) -> list[Recipe]:
        drummers = [
            path
            for path in _files(self.drummers, [".mid"])
            if (name := band.PERFORMANCE_NAME.search(path.stem))
            and _DRUMMER_RANGE_BPM[0] <= int(name[1]) <= _DRUMMER_RANGE_BPM[1]
        ]
        styles = [path for path in _files(self.styles, [".mma"]) if "metronome" not in path.stem]
        if styles:
            mma.require_mma()
        songs: dict[str, list[Path]] = {
            "styles": styles,
            "drummers": drummers,
            "piano_songs": _files(self.piano_songs, [".mid"]),
            "band_songs": _files(self.band_songs, [".mid"]),
            "composed": [],
            "beatless": [],
        }
        fonts = [find_soundfont(name) for name in self.soundfonts]
        voices = _files(self.voices, sorted(AUDIO_SUFFIXES))
        recipes = []
        for kind, count in self.clips.items():
            known = kind in ("composed", "beatless") or bool(songs.get(kind))
            self.require("clips", known, f"counts of {', '.join(songs)}, each with its folders")
            files = sorted(songs[kind], key=lambda path: stable_fraction(seed, path.name))
            for index in range(count):
                own = tuple(files[index % len(files) :][:1]) if files else ()
                song = f"{kind}/{own[0].parent.name}/{own[0].stem}" if own else f"{kind}/{index}"
                rng = np.random.default_rng([seed, index, len(kind)])
                aids = [pick(rng, fonts), *(pick(rng, some) for some in (voices, drummers) if some)]
                settings = {"kind": kind, "take": index, "voice": bool(voices)}
                recipes.append(
                    Recipe(song, song, files=own, aids=tuple(aids), settings=settings, kind=kind)
                )
        return recipes

    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        font, *aids = recipe.aids
        voice = aids.pop(0) if recipe.settings["voice"] else None
        if recipe.kind == "beatless":
            return self._beatless(font, rng)
        piece = self._piece(recipe, aids[0] if aids else None, rng)
        bare = recipe.kind in ("composed", "piano_songs")
        alone = bare and piece.lead is not None and rng.random() < 0.2
        backing = [] if alone else piece.backing
        if not bare and rng.random() < 0.15:
            backing = [part for part in backing if not part.is_drum]
        beats_s = self._beat_times(piece, free=not any(p.is_drum for p in backing), rng=rng)
        duration_s = min(self.clip_s, beats_s[-1])
        tuning = 0.0 if rng.random() < 0.6 else rng.uniform(-0.35, 0.35)

        def render(parts: list[Part]) -> np.ndarray:
            played = [performed(part, beats_s, duration_s, tuning, rng) for part in parts]
            audio = shared_synthesizer(font).render(
                played, duration_s=duration_s, sample_rate=STUDIO_RATE_HZ
            )
            return at_unit_level(audio)

        drums = render([part for part in backing if part.is_drum]) * gain(rng.uniform(-13, 2))
        behind = at_unit_level(drums + render([part for part in backing if not part.is_drum]))
        if not alone and voice and rng.random() < 0.4:
            front = _voice_over(voice, len(behind), rng) * gain(rng.uniform(-9, 2))
        elif piece.lead and (alone or rng.random() < 0.85):
            front = render([replace(piece.lead, program=pick(rng, _LEAD_PROGRAMS))])
            front = front * gain(rng.uniform(-8, 3))
        else:
            front = np.zeros_like(behind)
        if not (front.any() or behind.any()):
            raise UnsuitableError("it is silent")
        heard = np.flatnonzero((beats_s >= 0) & (beats_s < duration_s))
        return _example(
            _mixed(front, behind, rng),
            beats_s=beats_s[heard],
            places=heard % piece.beats_per_bar + 1,
            compound=int(piece.compound),
            alone=int(alone),
            key=piece.key,
        )

    def _beatless(self, font: Path, rng: np.random.Generator) -> Example:
        """Noise, or a piece in which every half-beat has a random length."""
        samples = round(self.clip_s * STUDIO_RATE_HZ)
        noise = rng.standard_normal(samples, np.float32)
        if rng.random() < 0.15:
            return _example(_mixed(0 * noise, noise, rng), beats_s=[], places=[])
        piece = band.without_drums(beats=round(3 * self.clip_s), rng=rng)
        times_s = np.cumsum(np.exp(rng.normal(rng.uniform(-1.8, -0.6), 1.0, 2 * piece.beats)))
        parts = [part for part in (piece.lead, *piece.backing) if part and rng.random() < 0.7]
        played = [
            performed(retimed(part, lambda beat: 2 * beat), times_s, self.clip_s, 0.0, rng)
            for part in parts or piece.backing
        ]
        audio = shared_synthesizer(font).render(
            played, duration_s=self.clip_s, sample_rate=STUDIO_RATE_HZ
        )
        return _example(_mixed(1e-5 * noise, audio, rng), beats_s=[], places=[])

    def _piece(self, recipe: Recipe, drummer: Path | None, rng: np.random.Generator) -> Piece:
        beats = round(self.clip_s * _FASTEST_BPM / 60)
        if recipe.kind == "styles":
            return mma.play_style(recipe.files[0], beats=beats * 5 // 6, rng=rng)
        if recipe.kind == "drummers":
            return band.with_drummer(recipe.files[0], beats=beats, rng=rng)
        if recipe.kind == "composed":
            return band.without_drums(beats=beats, rng=rng)
        piece = cut_song(recipe.files[0], beats=beats * 2 // 3, rng=rng)
        if recipe.kind == "piano_songs" and drummer and piece.beats_per_bar == 4:
            drums, drummer_bpm = band.read_drummer(drummer, beats=piece.beats, rng=rng)
            straight = share_near(beat_phases([drums]), 2 / 3) < 0.08
            if straight and 0.7 < drummer_bpm / piece.tempo_bpm < 1.4:
                return replace(piece, backing=[*piece.backing, drums])
        return piece

    def _beat_times(self, piece: Piece, *, free: bool, rng: np.random.Generator) -> np.ndarray:
        """Beat times in seconds, shape (beats + 1,), with more rubato if `free`.

        The first beat lies between 3 s before the clip's start and 1 s after it.
        """
        count = piece.beats + 1
        looseness = pick(rng, (0, 0.5, 1.5, 3) if free else (0, 0, 0.4, 0.8))
        log_tempo = looseness * (0.025 * wander(rng, count, 5) + 0.008 * wander(rng, count, 0.7))
        if rng.random() < 0.06:
            log_tempo[4 * rng.integers(2, 8) :] += rng.uniform(-0.25, 0.25)
        periods_s = 60 / piece.tempo_bpm / np.exp(log_tempo + rng.uniform(-0.06, 0.06))
        beats_s = np.cumsum(periods_s) - periods_s[0]
        return beats_s + rng.uniform(*pick(rng, ((0, 1), (-3, 0), (-3, 0))))


def _mixed(front: np.ndarray, behind: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return resample(produce(front, behind, rng), STUDIO_RATE_HZ, SAMPLE_RATE_HZ)


def _voice_over(path: Path, samples: int, rng: np.random.Generator) -> np.ndarray:
    """Speech unrelated to the beat, so that the network learns to ignore a voice's onsets."""
    speech, _ = read_audio(path, sample_rate=STUDIO_RATE_HZ)
    speech = np.pad(speech, (0, int(rng.integers(4 * STUDIO_RATE_HZ))))
    return at_unit_level(np.resize(np.roll(speech, rng.integers(len(speech))), samples))


@dataclass(frozen=True, kw_only=True)
class RecordingSource(Source):
    """Real recordings, of which only the kind is known. Each gives its first `clip_s` seconds.

    `content` is `music`, which gets pseudo-labels during training; `solo`, a tune with no
    accompaniment; or `speech`, which has no beat.
    """

    kind: ClassVar[str] = "recordings"

    folders: Sequence[str] = field(metadata=SELECTS)
    content: Literal["music", "solo", "speech"] = "music"
    clip_s: Positive = 120.0

    def recipes(self, *, seed: int) -> list[Recipe]:
        return [
            Recipe(path.name, f"{path.parent.name}/{path.stem}", files=(path,), kind=self.content)
            for path in _files(self.folders, sorted(AUDIO_SUFFIXES))
        ]

    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        audio, _ = read_audio(recipe.files[0], sample_rate=SAMPLE_RATE_HZ)
        audio = audio[: round(self.clip_s * SAMPLE_RATE_HZ)]
        if self.content == "speech":
            return _example(audio, beats_s=[], places=[], alone=1)
        return _example(audio, alone=int(self.content == "solo"))
