"""The studio as a corpus source."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from topline.data_prep.corpus import Split
from topline.data_prep.hashing import stable_digest, stable_fraction
from topline.data_prep.rendering.soundfonts import find_soundfont
from topline.data_prep.sources.base import SELECTS, Example, Recipe, Source, UnsuitableError
from topline.data_prep.studio.recordings import read_recording, world
from topline.data_prep.studio.scenes import Studio
from topline.data_prep.studio.signals import pick_weighted
from topline.data_prep.studio.singer import Voice
from topline.errors import ToplineError
from topline.files.digests import file_sha256
from topline.files.folders import AUDIO_SUFFIXES, MIDI_SUFFIXES, find_files
from topline.midi import read_midi
from topline.midi.lead import NoClearLeadError, choose_lead
from topline.midi.song import Song
from topline.pitch import hz_to_midi

SCENES = ("sung", "recorded", "played", "tutti", "ensemble", "tones", "no_melody")
_MAX_FILES_PER_VOICE = 120
_PEAK = 0.9


@dataclass(frozen=True, kw_only=True)
class StudioSource(Source):
    """Scenes made from MIDI songs, solo recordings and real backings.

    Attributes:
        midi: Folders of songs.
        voices: Recordings of one person each (a folder or a file), with weights. They lend their
            syllables to the synthetic singer.
        solos: Likewise, but heard as they are.
        held_out_voices: They take the place of both in validation and test songs.
        backings: Folders of music without singing.
        soundfonts: Names or paths, with weights.
        scenes: The weight of each of `SCENES`.
        held_out_share: Of the songs and backings; half for validation, half for testing.
    """

    kind: ClassVar[str] = "studio"

    midi: Sequence[str] = field(metadata=SELECTS)
    voices: Sequence[dict[str, Any]]
    solos: Sequence[dict[str, Any]]
    held_out_voices: Sequence[dict[str, Any]]
    backings: Sequence[str]
    soundfonts: dict[str, float]
    scenes: dict[str, float] = field(metadata=SELECTS)
    scene_s: float = 12.0
    scenes_per_song: int = field(default=4, metadata=SELECTS)
    max_songs: int | None = field(default=None, metadata=SELECTS)
    held_out_share: float = 0.04

    def __post_init__(self) -> None:
        super().__post_init__()
        known = set(self.scenes) <= set(SCENES) and sum(self.scenes.values()) > 0
        self.require("scenes", known, f"weights for any of {', '.join(SCENES)}")
        self.require("scene_s", 4 <= self.scene_s <= 120, "from 4 to 120 seconds")
        for name in ("voices", "solos", "held_out_voices"):
            entries = getattr(self, name)
            whole = bool(entries) and all(set(entry) == {"path", "weight"} for entry in entries)
            self.require(name, whole, "a list of {path, weight}")

    def identity(self) -> dict[str, Any]:
        people = [entry["path"] for entry in (*self.voices, *self.solos, *self.held_out_voices)]
        files = [file for path in (*people, *self.backings) for file in _files(path)]
        files += [find_soundfont(name) for name in self.soundfonts]
        return super().identity() | {"files": stable_digest([file_sha256(file) for file in files])}

    def recipes(self, *, seed: int) -> list[Recipe]:
        world()  # A missing extra is one fault, not one for each scene.
        songs = [path for folder in self.midi for path in _files(folder, MIDI_SUFFIXES)]
        songs.sort(key=lambda path: stable_fraction("studio song", seed, path.name))
        recipes = []
        for path in songs[: self.max_songs]:
            split = self.split or self._split_of(path)
            for take in range(self.scenes_per_song):
                rng = np.random.default_rng(int(stable_digest(seed, path.name, take), 16))
                scene = pick_weighted(rng, self.scenes)
                recipes.append(
                    Recipe(
                        name=f"{path.name}, take {take}",
                        song=f"{path.parent.name}/{path.stem}",
                        files=(path,),
                        settings={"scene": scene, "take": take, "held_out": split != "train"},
                        split=split,
                        kind=scene,
                    )
                )
        return recipes

    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        held_out = recipe.settings["held_out"]
        song, lead_index = _read_song(recipe.files[0])
        backings = [file for folder in self.backings for file in _files(folder)]
        studio = Studio(
            song=song,
            lead_index=lead_index,
            voices=_weighted_voices(self.held_out_voices if held_out else self.voices),
            solos=_weighted_voices(self.held_out_voices if held_out else self.solos),
            backings=[file for file in backings if (self._split_of(file) != "train") == held_out],
            soundfonts=self.soundfonts,
            duration_s=self.scene_s,
            rng=rng,
        )
        take, backing = getattr(studio, recipe.settings["scene"])()
        mix = take.audio + backing
        scale = _PEAK / max(np.abs(mix).max(), np.abs(take.audio).max(), 1e-6)
        return Example(mix * scale, take.f0_hz, lead=take.audio * scale, onsets_s=take.onsets_s)

    def _split_of(self, path: Path) -> Split:
        draw = stable_fraction("studio split", path.name)
        if draw >= self.held_out_share:
            return "train"
        return "validation" if draw < self.held_out_share / 2 else "test"


@cache
def _files(path: str, suffixes: frozenset[str] = AUDIO_SUFFIXES) -> list[Path]:
    if Path(path).is_file():
        return [Path(path)]
    if Path(path).is_dir() and (found := find_files(path, suffixes)):
        return found
    kind = "MIDI" if suffixes == MIDI_SUFFIXES else "audio"
    raise ToplineError(f"{path}: no {kind} there; docs/salience.md says what the studio needs")


@cache
def _voice(path: str) -> Voice:
    """A sample of the person's files; the small ones among prompts are mostly beeps."""
    files = _files(path)
    median_bytes = np.median([file.stat().st_size for file in files])
    files = [
        file
        for file in files
        if len(files) <= _MAX_FILES_PER_VOICE
        or median_bytes <= file.stat().st_size < 8 * median_bytes
    ]
    files = sorted(files, key=lambda file: stable_fraction(file.name))[:_MAX_FILES_PER_VOICE]
    f0_hz = np.concatenate([read_recording(file).f0_hz for file in files[:8]])
    if not (f0_hz > 0).any():
        raise ToplineError(f"{path}: no pitch found; give clean recordings of one voice")
    return Voice(tuple(files), float(np.median(hz_to_midi(f0_hz[f0_hz > 0]))))


def _weighted_voices(entries: Sequence[dict[str, Any]]) -> dict[Voice, float]:
    return {_voice(entry["path"]): entry["weight"] for entry in entries}


@lru_cache(maxsize=2)
def _read_song(path: Path) -> tuple[Song, int]:
    song = read_midi(path)
    for index, part in enumerate(song.parts):
        if part.name.upper() == "MELODY" and part.notes:
            return song, index
    try:
        lead, _ = choose_lead(song)
    except NoClearLeadError as error:
        raise UnsuitableError(str(error)) from error
    return song, song.parts.index(max(lead.line.parts, key=lambda part: len(part.notes)))
