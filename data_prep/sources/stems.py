"""A folder of songs as aligned stems, which training can remix."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import islice
from typing import Any, ClassVar

import numpy as np

from topline.audio import read_audio
from topline.data_prep.corpus import SAMPLE_RATE_HZ, WIDE_RATE_HZ
from topline.data_prep.labelling.solo import YinSettings, sounding_frames
from topline.data_prep.labelling.two_voices import stem_labels
from topline.data_prep.sources.base import SELECTS, Example, Recipe, UnsuitableError
from topline.data_prep.sources.files import FolderSource
from topline.data_prep.sources.lead_intervals import lead_gain
from topline.data_prep.sources.stem_layouts import SongStems, find_stems
from topline.data_prep.sources.wideband import WidebandSource, wide_extras

_PEAK = 0.9
_MAX_OVERLAP = 0.05


@dataclass(frozen=True, kw_only=True)
class StemsSource(FolderSource, WidebandSource):
    """Each clip is the sum of a song's stems, labelled from its lead, which is stored beside it.

    Songs below a folder called `test`, as in MUSDB18-HQ, go to the test split.

    Attributes:
        lead: The name of the lead's file, without its suffix. MedleyDB's metadata overrides it.
    """

    kind: ClassVar[str] = "stems"

    lead: str = field(default="vocals", metadata=SELECTS)
    yin: YinSettings = field(default_factory=YinSettings)

    def recipes(self, *, seed: int) -> list[Recipe]:
        songs = {song.name: song for song in find_stems(self.root, lead=self.lead)}
        listed = ((song.name, song.leads + song.backing) for song in songs.values())
        return [
            replace(
                recipe,
                settings=_settings(songs[recipe.name]),
                split="test" if "test" in recipe.name.split("/")[:-1] else None,
            )
            for recipe in self.sample(listed, seed=seed, wanted="folders of stems")
        ]

    def make(self, recipe: Recipe, *, rng: np.random.Generator) -> Example:
        from topline.data_prep.labelling.plot import labels_png  # only on a cache miss

        if recipe.settings["fault"]:
            raise UnsuitableError(recipe.settings["fault"])
        mix, lead = _mix_and_lead(recipe, SAMPLE_RATE_HZ)
        gain = _PEAK / (np.abs(mix).max() or 1)
        wide = (
            [gain * each for each in _mix_and_lead(recipe, WIDE_RATE_HZ)] if self.wideband else []
        )
        extras, f0_hz = wide_extras(*wide) if wide else {}, stem_labels(gain * lead, self.yin)
        clip = self.excerpt(Example(gain * mix, f0_hz, lead=gain * lead, extras=extras), rng)
        assert clip.lead is not None
        labelled = np.mean(clip.f0_hz[clip.f0_hz != 0] > 0)
        return replace(
            clip,
            details=clip.details | {"labelled_share": round(float(labelled), 3)},
            attachments={".png": labels_png(clip.lead, clip.f0_hz)},
        )


def _settings(song: SongStems) -> dict[str, Any]:
    """A recipe's settings. A song with one lead throughout omits `intervals`, to keep its key."""
    takes_turns = len(song.leads) > 1 or song.intervals
    turns = {"intervals": song.intervals} if takes_turns else {}
    return {"leads": len(song.leads), "fault": song.fault, **turns}


def _mix_and_lead(recipe: Recipe, rate_hz: int) -> tuple[np.ndarray, np.ndarray]:
    """The sum of all stems, and that of the melody stems, both of shape (samples,) at `rate_hz`.

    Outside its intervals, a melody stem is part of the backing.
    """
    stems = (read_audio(path, sample_rate=rate_hz)[0] for path in recipe.files)
    leads = list(islice(stems, recipe.settings["leads"]))
    mix = reduce(_add, leads, reduce(_add, stems, np.zeros(0, np.float32)))
    if intervals := recipe.settings.get("intervals"):
        leads = [s * lead_gain(intervals, place, len(s), rate_hz) for place, s in enumerate(leads)]
    elif len(leads) > 1 and rate_hz == SAMPLE_RATE_HZ:
        _require_turns(leads)
    return mix, reduce(_add, leads, np.zeros_like(mix))


def _require_turns(leads: Sequence[np.ndarray]) -> None:
    voices = reduce(_add, (sounding_frames(stem).astype(int) for stem in leads))
    if (together := np.mean(voices > 1) / (np.mean(voices > 0) or 1)) > _MAX_OVERLAP:
        raise UnsuitableError(
            f"its {len(leads)} melody stems sound together {together:.0%} of the time; put "
            "the song's _INTERVALS.txt, from MedleyDB's annotations, below the folder"
        )


def _add(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Add two arrays that start together, zero-padding the shorter."""
    length = max(len(first), len(second))
    return np.pad(first, (0, length - len(first))) + np.pad(second, (0, length - len(second)))
