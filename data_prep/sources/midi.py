"""A folder of MIDI songs, rendered (Poliner and Ellis, section 2.3.2)."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from topline.data_prep.lead.overrides import read_overrides
from topline.data_prep.lead.score import Score
from topline.data_prep.sources.base import SELECTS, Example, Recipe, UnsuitableError
from topline.data_prep.sources.files import FolderSource, excerpt_start_s
from topline.data_prep.sources.rendered import RenderedSource
from topline.data_prep.studio.orchestration import reorchestrate
from topline.files.folders import MIDI_SUFFIXES, find_files
from topline.midi import read_midi
from topline.midi.lead import NoClearLeadError, choose_lead
from topline.settings import Count

_MIN_DURATION_S = 1.0


@dataclass(frozen=True, kw_only=True)
class MidiSource(FolderSource, RenderedSource):
    """Each song's lead is found, rendered, checked against YIN, and mixed with the rest.

    Attributes:
        clips_per_song: So many excerpts, spread over the song, each with its own random seed.
        reorchestrate: Change the instruments and the key, and arrange a sparse backing for a band.
        min_margin: Skip a song whose lead beats another line by fewer points.
        leads_file: A table that names the lead of some songs; see `read_overrides`.
    """

    kind: ClassVar[str] = "midi"

    clips_per_song: Count = 1
    reorchestrate: bool = False
    min_margin: float = 0.5
    leads_file: str | Path | None = field(default=None, metadata=SELECTS)

    def recipes(self, *, seed: int) -> list[Recipe]:
        paths = find_files(self.root, MIDI_SUFFIXES)
        overrides = read_overrides(self.leads_file, paths) if self.leads_file else {}
        songs = self.sample_files(paths, seed=seed, wanted="MIDI files")
        fonts = self.soundfont_files()
        clips_differ = self.reorchestrate or self.excerpt_s is not None
        return [
            replace(song, aids=fonts, settings={"clip": clip, "lead": overrides.get(song.files[0])})
            for song in songs
            for clip in range(self.clips_per_song if clips_differ else 1)
        ]

    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        song = read_midi(recipe.files[0])
        try:
            lead, _ = choose_lead(song, min_margin=self.min_margin, **recipe.settings["lead"] or {})
        except NoClearLeadError as error:
            raise UnsuitableError(str(error)) from error
        score = Score.from_song(song, lead.line)
        if score.duration_s < _MIN_DURATION_S:
            raise UnsuitableError(f"it lasts under {_MIN_DURATION_S:g} s")
        start_s = 0.0
        if self.excerpt_s is not None:
            onsets_s = np.array([note.onset_s for note in score.lead.notes])
            sections = np.array_split(onsets_s, min(self.clips_per_song, len(onsets_s)))
            section = sections[recipe.settings["clip"] % len(sections)]
            start_s = excerpt_start_s(section, self.excerpt_s, score.duration_s, rng)
            score = score.excerpt(start_s, min(self.excerpt_s, score.duration_s))
        if self.reorchestrate:
            score = reorchestrate(score, rng)
        example = self.perform(score, as_written=not self.reorchestrate, rng=rng)
        found = {"lead": str(lead.line), "lead_score": round(lead.score, 1)}
        return replace(example, details=found | {"start_s": round(start_s, 2)} | example.details)
