"""A library of UltraStar songs, as labels for notes."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from topline.annotations import read_annotation
from topline.annotations.ultrastar.lag import MIN_SCORE, fit_chart
from topline.annotations.ultrastar.library import karaoke_song
from topline.annotations.ultrastar.parsing import is_chart, read_chart
from topline.audio import read_audio, resample
from topline.data_prep.corpus import SAMPLE_RATE_HZ, WIDE_RATE_HZ, label_times_s
from topline.data_prep.sources.base import Example, Recipe, UnsuitableError
from topline.data_prep.sources.files import FolderSource
from topline.data_prep.sources.note_labels import note_extras, reference_extras
from topline.datasets import ChartFiles, find_clips


@dataclass(frozen=True, kw_only=True)
class KaraokeSource(FolderSource):
    """Each chart is aligned to its recording by a constant lag, and gives one whole-song clip.

    Recordings with a note list or a MIDI file, such as the editor's exports, are taken too. Notes
    do not give the exact pitch, so every F0 label is unknown; see `note_labels` for what is stored.

    Attributes:
        min_score: Reject a chart whose fit scores less.
    """

    kind: ClassVar[str] = "karaoke"

    min_score: float = MIN_SCORE

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require("excerpt_s", self.excerpt_s is None, "null, since songs are kept whole")

    def recipes(self, *, seed: int) -> list[Recipe]:
        root = self.root
        clips, unpaired = find_clips(root)
        files: dict[str, tuple[Path, ...]] = {
            clip.name: (clip.audio_path, clip.note_paths[0]) for clip in clips if clip.note_paths
        }
        for path in filter(is_chart, unpaired):
            if karaoke_song(path).audio_path is None:  # listed, so that it is reported
                files[path.relative_to(root).as_posix()] = (path,)
        songs = {clip.name: clip.song for clip in clips if isinstance(clip, ChartFiles)}
        recipes = self.sample(files.items(), seed=seed, wanted="UltraStar charts or note lists")
        return [replace(recipe, song=songs.get(recipe.name, recipe.song)) for recipe in recipes]

    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        if len(recipe.files) < 2:
            raise UnsuitableError("the chart's audio is missing; put it where #MP3 or #AUDIO says")
        audio_path, notes_path = recipe.files
        mix, _ = read_audio(audio_path, sample_rate=WIDE_RATE_HZ)
        details: dict[str, Any] = {}
        if is_chart(notes_path):
            fit = fit_chart(read_chart(notes_path), mix, WIDE_RATE_HZ)
            details = {
                "lag_s": fit.lag_s,
                "score": round(fit.score, 1),
                "fitting_share": round(fit.fitting_share, 2),
            }
            if reason := fit.misfit(self.min_score):
                raise UnsuitableError(reason, details=details)
            chart = fit.chart
            extras = note_extras(chart.notes, chart.unlabelled_spans_s, mix, octave_known=False)
        else:
            notes = read_annotation(notes_path).own_notes
            extras = reference_extras(notes or (), mix)
            if not len(extras["notes"]):
                raise UnsuitableError(f"{notes_path.name} has no note within the audio")
        audio = resample(mix, WIDE_RATE_HZ, SAMPLE_RATE_HZ)
        return Example(
            audio,
            np.full(len(label_times_s(len(audio))), np.nan),
            onsets_s=extras["notes"][:, 0],
            details=details | {"notes": len(extras["notes"])},
            extras=extras,
        )
