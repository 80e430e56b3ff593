"""The assets and the random generator for one scene."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from topline.data_prep.corpus import LABEL_HOP_S
from topline.data_prep.rendering.synthesis import shared_synthesizer
from topline.data_prep.sources.base import UnsuitableError
from topline.data_prep.studio.effects import overdriven
from topline.data_prep.studio.instruments import imitation, player
from topline.data_prep.studio.materials import Materials
from topline.data_prep.studio.sheet import Sheet, cut_sheet
from topline.data_prep.studio.signals import (
    HOP_SAMPLES,
    STUDIO_RATE_HZ,
    at_unit_level,
    log_uniform,
    pick,
    pick_weighted,
    to_frame,
)
from topline.data_prep.studio.take import Take
from topline.data_prep.studio.voices.vocoder import Performance
from topline.midi.song import Part, Song, SongNote

T = TypeVar("T")

_ATTEMPTS = 6
_SAMPLED_SHARE = 0.5
_DRIVEN_GUITARS = (29, 30)


@dataclass(frozen=True)
class Stage:
    """What a scene is made from. `lead_index` is the melody's index in `song.parts`."""

    song: Song
    lead_index: int
    materials: Materials
    duration_s: float
    rng: np.random.Generator

    @property
    def frames(self) -> int:
        """The scene's length in label frames."""
        return to_frame(self.duration_s) + 1

    @property
    def samples(self) -> int:
        """The scene's length in samples at the studio's rate."""
        return (self.frames - 1) * HOP_SAMPLES

    def silence(self) -> np.ndarray:
        """Float32 zeros of shape (samples,), to add stems to."""
        return np.zeros(self.samples, np.float32)

    def sheet(self, centre_midi: float, slowdown: float) -> Sheet:
        """A random excerpt of the song; see `cut_sheet`."""
        return cut_sheet(
            self.song,
            self.lead_index,
            duration_s=self.duration_s,
            centre_midi=centre_midi,
            slowdown=slowdown,
            rng=self.rng,
        )

    def instrument(self) -> Callable[[Part], np.ndarray]:
        """Draw a renderer from a part to audio, shape (samples,), which is not normalised.

        It keeps to one soundfont, or to the first of its sampled instruments that can play a part.
        """
        rng = self.rng
        soundfont = pick_weighted(rng, self.materials.soundfonts)
        samplers = [
            self.materials.samplers[i] for i in rng.permutation(len(self.materials.samplers))
        ]
        if rng.random() > _SAMPLED_SHARE:
            samplers = []

        def render(part: Part) -> np.ndarray:
            if sampler := next((each for each in samplers if each.can_play(part)), None):
                audio = sampler.render(part, self.samples, rng)
                if part.program in _DRIVEN_GUITARS:
                    return overdriven(at_unit_level(audio), log_uniform(rng, 3, 30))
                return audio
            return shared_synthesizer(soundfont).render(
                [part], duration_s=(self.frames - 1) * LABEL_HOP_S, sample_rate=STUDIO_RATE_HZ
            )

        return render

    def render(self, part: Part) -> np.ndarray:
        """Render a part with a new `instrument`, at unit level, shape (samples,)."""
        return at_unit_level(self.instrument()(part)) if part.notes else self.silence()

    def play(self, notes: Sequence[SongNote], instrument: player.Instrument) -> Take | None:
        """Render and label one line; None if the sound that was drawn is out of tune."""
        if not notes:
            return None
        return player.play(notes, instrument, self.render, frames=self.frames, rng=self.rng)

    def play_any(self, notes: Sequence[SongNote], programs: Sequence[int]) -> Take | None:
        """Like `play`, with the first of a few draws from `programs` that is in tune."""
        for _ in range(_ATTEMPTS // 2):
            program = pick(self.rng, programs)
            if take := self.play(notes, player.Instrument((program,), (0, 127), program >= 40)):
                return take
        return None

    def imitate(self, performance: Performance) -> Take:
        """A singer's performance on an instrument that has its range, or on a synthesizer."""
        centre_midi, take = np.median(performance.midi[performance.mouth.voiced]), None
        leads = {
            lead: weight
            for lead, weight in player.without_voices(player.BENDING_LEADS).items()
            if lead.register_midi[0] - 4 <= centre_midi <= lead.register_midi[1]
        }
        if leads and self.rng.random() < 0.6:
            instrument = pick_weighted(self.rng, leads)
            take = imitation.on_instrument(performance, instrument, self.render, self.rng)
        take = take or imitation.on_synthesizer(performance, self.rng)
        if self.rng.random() < 0.12:
            return imitation.through_vocoder(take, performance.midi, self.rng)
        if self.rng.random() < 0.12:
            driven = overdriven(take.audio, log_uniform(self.rng, 1, 15))
            return replace(take, audio=at_unit_level(driven))
        return take


def first_success(attempt: Callable[[], T | None]) -> T:
    """Retry `attempt` until it returns something; after a few tries, raise `UnsuitableError`."""
    for _ in range(_ATTEMPTS):
        if (result := attempt()) is not None:
            return result
    raise UnsuitableError("no instrument played the melody in tune")
