"""What the sources that render MIDI share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np

from topline.data_prep.corpus import SAMPLE_RATE_HZ, WIDE_RATE_HZ
from topline.data_prep.labelling.solo import level_db
from topline.data_prep.lead.score import Score
from topline.data_prep.rendering.fluid import load_fluidsynth
from topline.data_prep.rendering.soundfonts import DEFAULT_SOUNDFONT, find_soundfont
from topline.data_prep.rendering.synthesis import shared_synthesizer
from topline.data_prep.rendering.verified_lead import render_lead
from topline.data_prep.sources.base import Example
from topline.data_prep.sources.wideband import WidebandSource, wide_extras
from topline.data_prep.studio.signals import pick
from topline.midi.song import REVERB, Control, Part
from topline.settings import Number, Range

_PEAK = 0.9
_MAX_REVERB_SEND = 70


@dataclass(frozen=True, kw_only=True)
class RenderedSource(WidebandSource):
    """Scores played by FluidSynth.

    Attributes:
        soundfonts: Names or paths. Each clip draws one.
        lead_to_backing_db: The range of the lead's level over the backing's, while it plays.
            A song as written has its own balance clipped to it; any other draws one uniformly.
        effects: Add reverb and chorus to the mix. The lead alone is always stored dry.
        backing: False leaves the lead unaccompanied.
    """

    version: ClassVar[int] = 1

    soundfonts: Annotated[Sequence[str], Range(min_length=1)] = (DEFAULT_SOUNDFONT,)
    lead_to_backing_db: tuple[Number, Number] = (-4.0, 8.0)
    effects: bool = True
    backing: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        low_db, high_db = self.lead_to_backing_db
        self.require("lead_to_backing_db", low_db <= high_db, "the lower level first")

    def soundfont_files(self) -> tuple[Path, ...]:
        """The soundfonts' paths. Raises `ToplineError` if one, or FluidSynth, is missing."""
        load_fluidsynth()
        return tuple(find_soundfont(name) for name in self.soundfonts)

    def perform(self, score: Score, *, as_written: bool, rng: np.random.Generator) -> Example:
        """Render and mix a score.

        Args:
            as_written: Keep the score's own balance and reverb, and do not draw them at random.
        """
        synthesizer = shared_synthesizer(pick(rng, self.soundfonts))
        lead = render_lead(score.lead, synthesizer, duration_s=score.duration_s)
        reverb = [] if as_written else [Control(0.0, REVERB, int(rng.integers(_MAX_REVERB_SEND)))]

        def play(parts: list[Part], rate_hz: int = SAMPLE_RATE_HZ) -> np.ndarray:
            return synthesizer.render(
                [replace(part, controls=reverb + part.controls) for part in parts],
                duration_s=score.duration_s,
                sample_rate=rate_hz,
                effects=self.effects,
            )

        mix = play([lead.part]) if self.effects else lead.audio
        backing_gain = 0.0
        if self.backing and score.backing:
            backing = play(score.backing)
            own_db = _balance_db(mix, backing, lead.f0_hz != 0)
            low_db, high_db = self.lead_to_backing_db
            wanted_db = (
                np.clip(own_db, low_db, high_db) if as_written else rng.uniform(low_db, high_db)
            )
            backing_gain = 10 ** ((own_db - wanted_db) / 20)
            mix = mix + backing * backing_gain
        gain, extras = _PEAK / np.abs(mix).max(), {}
        if self.wideband:
            wide = play([lead.part], WIDE_RATE_HZ)
            wide += backing_gain * play(score.backing, WIDE_RATE_HZ) if backing_gain else 0
            extras = wide_extras(gain * wide)
        return Example(
            gain * mix,
            lead.f0_hz,
            lead=gain * lead.audio,
            onsets_s=np.array([note.onset_s for note in score.lead.notes]),
            extras=extras,
            details={
                "soundfont": synthesizer.soundfont.name,
                "lead_program": lead.part.program,
                "lead_replaced": lead.part is not score.lead,
                "yin_agreement": round(lead.agreement, 3),
            },
        )


def _balance_db(lead: np.ndarray, backing: np.ndarray, lead_plays: np.ndarray) -> float:
    """The lead's mean power while it plays, in dB over the backing's in the whole clip."""
    lead_power = np.mean(10 ** (level_db(lead)[lead_plays] / 10))
    return float(10 * np.log10(lead_power / np.mean(10 ** (level_db(backing) / 10)).clip(1e-9)))
