"""The `shortcuts` part: a test of `lead=voice` for shortcut learning.

Does it detect singing by timbre, or by a cue such as vibrato or level? Each phrase of a held-out
singer is synthesised twice with the same pitch and level: by the WORLD vocoder and by an
instrument. Each row of the table then changes one factor in both.
"""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import fftconvolve

from topline.audio import read_audio, resample
from topline.audio.mp3 import mp3_round_trip
from topline.cli.benchmark.bench import Bench, Figures, Findings
from topline.cli.benchmark.targets import Target
from topline.data_prep.config import DataConfig
from topline.data_prep.studio import effects
from topline.data_prep.studio.materials import Materials
from topline.data_prep.studio.real_music import KIND
from topline.data_prep.studio.scenes.stage import Stage
from topline.data_prep.studio.signals import STUDIO_RATE_HZ, at_unit_level, frames_from, gain
from topline.data_prep.studio.source import StudioSource
from topline.data_prep.studio.take import Take
from topline.data_prep.studio.voices.phrases import rephrase, replay
from topline.data_prep.studio.voices.vocoder import Performance, vocode
from topline.files.tables import Table, decimal
from topline.lab.configs import compose
from topline.midi.song import Song
from topline.systems import DEFAULT_SYSTEM, load_system

_PHRASE_S, _PHRASES = 10.0, 14
_BAND_DB = -3.0
# Only unvoiced frames more than this many label frames from any note count as rests.
_REST_FRAMES = 10

TARGETS = (Target(DEFAULT_SYSTEM, "tuned recall", "recall on hard-tuned held-out singers (%)", 95),)


def _one_vowel(performance: Performance) -> Performance:
    mouth = deepcopy(performance.mouth)
    mouth.log_envelope[:] = mouth.log_envelope[np.where(mouth.voiced, mouth.level_db, -99).argmax()]
    mouth.level_db[~mouth.voiced] = -90
    return replace(performance, mouth=mouth)


def _even_level(performance: Performance) -> Performance:
    mouth = deepcopy(performance.mouth)
    mouth.level_db[mouth.voiced] = 0
    return replace(performance, mouth=mouth)


def _with_vibrato(performance: Performance) -> Performance:
    vibrato = 0.7 * np.sin(2 * np.pi * 0.055 * np.arange(len(performance.midi)))
    return replace(performance, midi=median_filter(performance.midi, 21) + vibrato)


def _reverberant(audio: np.ndarray) -> np.ndarray:
    times_s = np.arange(2 * STUDIO_RATE_HZ) / STUDIO_RATE_HZ
    tail = np.random.default_rng(0).standard_normal(len(times_s)) * gain(-30 * times_s)
    return audio + 0.5 * fftconvolve(audio, tail / np.linalg.norm(tail))[: len(audio)]


def _telephone(audio: np.ndarray) -> np.ndarray:
    return resample(resample(audio, STUDIO_RATE_HZ, 7000), 7000, STUDIO_RATE_HZ)


@dataclass(frozen=True)
class _Change:
    """A row's change to the performance, the lead's audio, the accompaniment's gain or the mix."""

    performance: Callable[[Performance], Performance] | None = None
    lead: Callable[[np.ndarray], np.ndarray] = lambda audio: audio
    band_db: float = _BAND_DB
    mix: Callable[[np.ndarray], np.ndarray] = lambda audio: audio
    is_recorded: bool = False


_TUNED = "Hard-tuned"
_CHANGES = {
    "Nothing": _Change(),
    "Real recordings, not resynthesised": _Change(is_recorded=True),
    _TUNED: _Change(lambda performance: performance.tuned(0)),
    "A wide, even vibrato": _Change(_with_vibrato),
    "One vowel, no consonants": _Change(_one_vowel),
    "An even level": _Change(_even_level),
    "A fifth lower": _Change(lambda each: replace(each, midi=each.midi - 7)),
    "An octave higher": _Change(lambda each: replace(each, midi=each.midi + 12)),
    "No band": _Change(band_db=-np.inf),
    "8 dB softer": _Change(band_db=_BAND_DB + 8),
    "Doubled": _Change(lead=lambda audio: effects.chorused(audio, np.random.default_rng(0))),
    "Distorted": _Change(lead=lambda audio: effects.overdriven(audio, 3)),
    "Reverberant": _Change(lead=_reverberant),
    "A delay with feedback, no band": _Change(
        lead=lambda audio: effects.echoed(audio, delay_s=0.3, level_db=-15, feedback=0.5),
        band_db=-np.inf,
    ),
    "Nothing above 3.5 kHz": _Change(mix=_telephone),
    "MP3 at 24 kbit/s": _Change(
        mix=lambda audio: mp3_round_trip(audio, STUDIO_RATE_HZ, bitrate_kbps=24)
    ),
}


class _Pair(NamedTuple):
    change: str
    mixes: tuple[np.ndarray, np.ndarray]
    takes: tuple[Take, Take]


def shortcuts(bench: Bench) -> Findings:
    """The share of frames estimated as voiced in sung notes, in rests and in instrument notes."""
    systems = {
        label: load_system(spec, lead="voice", threads=1)
        for label, spec in bench.with_line("voice").items()
    }
    voiced: dict[tuple[str, str], list[list[np.ndarray]]] = {}
    for pair in _pairs(bench):
        for label, system in systems.items():
            (singer, instrument), (sung, played) = (
                pair.takes,
                (system.extract(mix, STUDIO_RATE_HZ).voiced for mix in pair.mixes),
            )
            rests = (singer.f0_hz == 0) & (frames_from(singer.f0_hz != 0) > _REST_FRAMES)
            parts = [sung[singer.f0_hz > 0], sung[rests], played[instrument.f0_hz > 0]]
            voiced.setdefault((label, pair.change), []).append(parts)
    shares = {
        key: [100 * np.concatenate(column).mean() for column in zip(*rows, strict=True)]
        for key, rows in voiced.items()
    }
    rows = [
        [s, c, *(decimal(share, 1) for share in shares[s, c])] for s in systems for c in _CHANGES
    ]
    header = ["System", "Change", "Singer", "Singer's rests", "Instrument"]
    title = "lead=voice on held-out singers over held-out music: voiced frames (%)"
    figures: Figures = {(label, "tuned recall"): shares[label, _TUNED][0] for label in systems}
    return Findings([Table(title, header, rows, text_columns=2)], figures)


def held_out_studio(bench: Bench) -> StudioSource:
    """The `data=studio` source. The shipped weights were not trained on its held-out material."""
    config = compose("prepare", ["data=studio", f"data.root='{bench.root}'"])
    (source,) = DataConfig.from_dict(config["data"]).sources
    assert isinstance(source, StudioSource)
    return source


def held_out_music(source: StudioSource) -> list[np.ndarray]:
    """The source's held-out instrumental pieces: mono, shape (samples,), at `STUDIO_RATE_HZ`."""
    recipes = (r for r in source.recipes(seed=0) if r.kind == KIND and r.split != "train")
    return [read_audio(recipe.files[0], sample_rate=STUDIO_RATE_HZ)[0] for recipe in recipes]


def _pairs(bench: Bench) -> Iterator[_Pair]:
    source = held_out_studio(bench)
    materials, music = source.materials(held_out=True), held_out_music(source)
    for index in range(bench.max_songs or _PHRASES):
        plain = _takes(materials, index, _Change())
        piece = music[index % len(music)]
        band = at_unit_level(np.resize(piece[len(piece) // 3 :], len(plain[0].audio)))
        for name, change in _CHANGES.items():
            is_new = change.performance or change.is_recorded
            takes = _takes(materials, index, change) if is_new else plain
            singer, instrument = (
                np.resize(
                    change.mix(
                        0.05 * (at_unit_level(change.lead(t.audio)) + band * gain(change.band_db))
                    ),
                    len(band),
                ).astype(np.float32)
                for t in takes
            )
            yield _Pair(name, (singer, instrument), takes)


def _takes(materials: Materials, index: int, change: _Change) -> tuple[Take, Take]:
    """A sung and an instrumental take. `index` seeds them, so every change gets the same draws."""
    stage = Stage(Song([]), 0, materials, _PHRASE_S, np.random.default_rng(index))
    voice, rng = list(materials.solos)[index % len(materials.solos)], stage.rng
    if change.is_recorded:
        soloist = list(materials.soloists)[index % len(materials.soloists)]
        return (
            replay(voice, 0, frames=stage.frames, rng=rng, is_voice=True),
            replay(soloist, index % 5, frames=stage.frames, rng=rng, is_voice=False),
        )
    performance = rephrase(voice, voice.typical_midi, frames=stage.frames, rng=rng)
    performance = change.performance(performance) if change.performance else performance
    instrument = replace(stage, rng=np.random.default_rng([index, 1])).imitate(performance)
    return vocode(performance, voice, rng), instrument
