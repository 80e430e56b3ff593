"""The studio as a corpus source."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np

from topline.data_prep.corpus import Split
from topline.data_prep.rendering.soundfonts import find_soundfont
from topline.data_prep.sources.base import SELECTS, Example, Recipe, Source, UnsuitableError
from topline.data_prep.studio.instruments.sampler import INDEX_NAME, find_samplers
from topline.data_prep.studio.materials import Materials, files_in, maker_of, read_voice
from topline.data_prep.studio.real_music import KIND, voiceless_example
from topline.data_prep.studio.scenes import SCENES
from topline.data_prep.studio.scenes.stage import Stage
from topline.data_prep.studio.signals import pick_weighted
from topline.data_prep.studio.voices.recordings import Voice, world
from topline.files.digests import file_sha256, stable_digest, stable_fraction
from topline.files.folders import MIDI_SUFFIXES
from topline.midi import read_midi
from topline.midi.lead import NoClearLeadError, choose_lead
from topline.midi.song import Song
from topline.settings import Count, NonNegative, Range, Share

# Smaller performances are single fills, and larger ones take long to read.
_DRUMMING_BYTES = range(1500, 12000)
_MATERIALS: dict[tuple[str, bool], Materials] = {}


@dataclass(frozen=True, kw_only=True)
class StudioSource(Source):
    """Scenes made from MIDI songs and real recordings, and real music that has no singing.

    Attributes:
        midi: Folders of songs.
        voices: Recordings of one person each (a folder or a file), with weights. The synthetic
            singer is built from their syllables.
        solos: Likewise, but their phrases are used whole, resampled or vocoded.
        held_out_voices: They replace `voices` and `solos` in validation and test scenes.
        speakers: Folders in which each file or sub-folder is one person speaking.
        soloists: Recordings of one instrument each, with weights.
        notes: A folder of instruments' single notes; see `find_samplers`.
        drummers: Folders of MIDI drumming, with a sub-folder for each drummer.
        rooms: Folders of impulse responses.
        backings: Folders of music without singing, with a sub-folder for each artist. Each piece
            becomes a clip whose melody is unknown.
        not_voiceless: Patterns for the names of files among them that do hold a voice.
        held_out: Patterns for the names of the speakers, soloists, instruments, drummers, rooms
            and artists that only validation and test scenes may use.
        soundfonts: Names or paths, with weights.
        scenes: The weight of each of `SCENES`.
        extra_scenes: For any of `SCENES`, the share of the songs that get one more of that kind.
            Unlike a change of `scenes`, this leaves the other scenes as they are.
        held_out_share: The share of the songs held out; half for validation, half for testing.
    """

    kind: ClassVar[str] = "studio"
    version: ClassVar[int] = 4

    midi: Sequence[str] = field(metadata=SELECTS)
    voices: Sequence[dict[str, Any]]
    solos: Sequence[dict[str, Any]]
    held_out_voices: Sequence[dict[str, Any]]
    backings: Sequence[str] = field(metadata=SELECTS)
    soundfonts: dict[str, NonNegative]
    scenes: dict[str, NonNegative] = field(metadata=SELECTS)
    extra_scenes: dict[str, Share] | None = field(default=None, metadata=SELECTS)
    speakers: Sequence[str] = ()
    soloists: Sequence[dict[str, Any]] = ()
    notes: str | None = None
    drummers: Sequence[str] = ()
    rooms: Sequence[str] = ()
    not_voiceless: Sequence[str] = field(default=(), metadata=SELECTS)
    held_out: Sequence[str] = ()
    scene_s: Annotated[float, Range(ge=4, le=120)] = 12.0
    scenes_per_song: Count = field(default=4, metadata=SELECTS)
    max_songs: Count | None = field(default=None, metadata=SELECTS)
    held_out_share: Share = 0.04

    def __post_init__(self) -> None:
        super().__post_init__()
        known = set(self.scenes) <= set(SCENES) and sum(self.scenes.values()) > 0
        self.require("scenes", known, f"weights for any of {', '.join(SCENES)}")
        known = set(self.extra_scenes or ()) <= set(SCENES)
        self.require("extra_scenes", known, f"shares for any of {', '.join(SCENES)}")
        for name in ("voices", "solos", "held_out_voices", "soloists"):
            entries = getattr(self, name)
            whole = all(set(entry) == {"path", "weight"} for entry in entries)
            self.require(
                name, whole and (bool(entries) or name == "soloists"), "a list of {path, weight}"
            )

    def identity(self) -> dict[str, Any]:
        people = (*self.voices, *self.solos, *self.held_out_voices, *self.soloists)
        paths = [*(entry["path"] for entry in people), *self.speakers, *self.rooms]
        files = [file for path in paths for file in files_in(path)]
        files += [file for folder in self.drummers for file in files_in(folder, MIDI_SUFFIXES)]
        files += [*files_in(self.notes), Path(self.notes, INDEX_NAME)] if self.notes else []
        files += [find_soundfont(name) for name in self.soundfonts]
        return super().identity() | {"files": stable_digest([file_sha256(file) for file in files])}

    def recipes(self, *, seed: int) -> list[Recipe]:
        world()  # If pyworld is missing, fail once here and not in every scene.
        return [*self._scene_recipes(seed), *self._music_recipes(seed)]

    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        if recipe.kind == KIND:
            return voiceless_example(recipe.files[0])
        held_out = recipe.settings["held_out"]
        # Each task brings its own copy of the source, so the settings are the key.
        if (materials := _MATERIALS.get(key := (repr(self), held_out))) is None:
            materials = _MATERIALS[key] = self.materials(held_out=held_out)
        stage = Stage(*_read_song(recipe.files[0]), materials, self.scene_s, rng)
        return SCENES[recipe.settings["scene"]](stage).to_example(materials.room(rng))

    def _scene_recipes(self, seed: int) -> list[Recipe]:
        songs = [path for folder in self.midi for path in files_in(folder, MIDI_SUFFIXES)]
        songs.sort(key=lambda path: stable_fraction("studio song", seed, path.name))
        recipes = []
        for path in songs[: self.max_songs]:
            draw = stable_fraction("studio split", path.name)
            split = self._split(draw < self.held_out_share, path.name)
            recipes += [
                Recipe(
                    name=f"{path.name}, take {take}",
                    song=f"{path.parent.name}/{path.stem}",
                    files=(path,),
                    settings={"scene": scene, "take": take, "held_out": split != "train"},
                    split=split,
                    kind=scene,
                )
                for take, scene in self._scenes_of(path.name, seed).items()
            ]
        return recipes

    def _scenes_of(self, song: str, seed: int) -> dict[int | str, str]:
        """The kind of each of a song's scenes, by the name of its take."""
        kinds: dict[int | str, str] = {}
        for take in range(self.scenes_per_song):
            rng = np.random.default_rng(int(stable_digest(seed, song, take), 16))
            kinds[take] = pick_weighted(rng, self.scenes)
        for kind, share in (self.extra_scenes or {}).items():
            if stable_fraction("extra scene", seed, song, kind) < share:
                kinds[f"extra {kind}"] = kind
        return kinds

    def _music_recipes(self, seed: int) -> list[Recipe]:
        pieces = [(f, maker_of(f, folder)) for folder in self.backings for f in files_in(folder)]
        pieces = [piece for piece in pieces if not _matches(piece[0].name, self.not_voiceless)]
        pieces.sort(key=lambda piece: stable_fraction("studio music", seed, piece[0].name))
        return [
            Recipe(
                name=file.name,
                song=f"{artist.name}/{file.stem}",
                files=(file,),
                split=self._split(self._is_held_out(artist.name), artist.name),
                kind=KIND,
            )
            for file, artist in pieces[: self.max_songs]
        ]

    def _split(self, is_held_out: bool, name: str) -> Split:
        if self.split or not is_held_out:
            return self.split or "train"
        return "validation" if stable_fraction("studio half", name) < 0.5 else "test"

    def _is_held_out(self, name: str) -> bool:
        return _matches(name, self.held_out)

    def materials(self, *, held_out: bool) -> Materials:
        """The assets for training scenes or, if `held_out`, for validation and test scenes."""

        def on_this_side(folders: Sequence[str], *kind: frozenset[str]) -> list[tuple[Path, Path]]:
            found = [
                (f, maker_of(f, folder)) for folder in folders for f in files_in(folder, *kind)
            ]
            return [(f, maker) for f, maker in found if self._is_held_out(maker.name) == held_out]

        speakers = dict.fromkeys(str(speaker) for _, speaker in on_this_side(self.speakers))
        soloists = [e for e in self.soloists if self._is_held_out(Path(e["path"]).name) == held_out]
        samplers = find_samplers(self.notes) if self.notes else []
        drumming = [file for file, _ in on_this_side(self.drummers, MIDI_SUFFIXES)]
        return Materials(
            voices=_weighted(self.held_out_voices if held_out else self.voices),
            speakers=[read_voice(speaker) for speaker in speakers],
            solos=_weighted(self.held_out_voices if held_out else self.solos),
            soloists=_weighted(soloists, is_voice=False),
            samplers=[each for each in samplers if self._is_held_out(each.name) == held_out],
            soundfonts=self.soundfonts,
            drummers=[file for file in drumming if file.stat().st_size in _DRUMMING_BYTES],
            rooms=[file for file, _ in on_this_side(self.rooms)],
        )


def _matches(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def _weighted(entries: Sequence[dict[str, Any]], *, is_voice: bool = True) -> dict[Voice, float]:
    return {read_voice(entry["path"], is_voice=is_voice): entry["weight"] for entry in entries}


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
