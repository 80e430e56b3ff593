"""Rendered tunes whose metre, swing, tempi and keys are known, for testing score transcription.

No network trains on these. Each is fixed by its kind, its backing and a seed.
"""

import zlib
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from topline.data_prep.grooves.band import accompany
from topline.data_prep.grooves.chart import Chart, compose_chart, set_to_pitches
from topline.data_prep.grooves.piece import performed, swung
from topline.data_prep.rendering.synthesis import shared_synthesizer
from topline.data_prep.studio.signals import at_unit_level, gain, log_uniform, pick, pick_weighted
from topline.midi.song import Part, SongNote
from topline.notation.key import Key
from topline.notation.rhythm import Metre

SAMPLE_RATE_HZ = 16_000
BACKINGS = ("drums", "chords", "alone")


class _Kind(NamedTuple):
    metre: Metre
    tempo_range_bpm: tuple[float, float]
    duration_s: float = 30.0


KINDS = {
    "4/4": _Kind(Metre(4, 4), (75, 145)),
    "3/4": _Kind(Metre(3, 4), (80, 160)),
    "6/8": _Kind(Metre(6, 8), (58, 125)),
    "12/8": _Kind(Metre(12, 8), (55, 90)),
    "swing": _Kind(Metre(4, 4), (85, 160)),
    "tempo change": _Kind(Metre(4, 4), (80, 105), 50),
    "key change": _Kind(Metre(4, 4), (85, 135), 60),
    "chromatic bar": _Kind(Metre(4, 4), (85, 135), 45),
}
_TEMPO_RATIOS = (6 / 5, 5 / 4, 4 / 3, 4 / 3, 3 / 2, 3 / 2)
_KEY_SHIFTS = (1, 1, 1, 2, 2, 2, 3, 4, 5, -2, -3, -5)
_LEAD_PROGRAMS = (21, 40, 53, 56, 65, 68, 71, 73)
# The onsets within a beat, by how common they are. An empty tuple is a beat with no new note.
_BEAT_RHYTHMS: dict[str, dict[tuple[float, ...], float]] = {
    "straight": {(0,): 5, (0, 1 / 2): 3.5, (): 1.2, (1 / 2,): 0.8, (0, 3 / 4): 0.25},
    "swing": {(0,): 3, (0, 1 / 2): 5, (): 0.8, (1 / 2,): 0.7, (0, 1 / 3, 2 / 3): 0.7},
    "compound": {(0, 1 / 3, 2 / 3): 4.5, (0, 2 / 3): 3.5, (0,): 1.5, (1 / 3, 2 / 3): 0.4},
}
_KICK, _SNARE, _HI_HAT, _RIDE = 36, 38, 42, 51


@dataclass(frozen=True)
class Tune:
    """A recording, and what its score should say.

    Attributes:
        audio: Mono at `SAMPLE_RATE_HZ`, shape (samples,).
        beats_s: The time of each beat, shape (beats,). The first is a downbeat.
        tempi: (start in seconds, BPM) for each tempo.
        keys: (start in seconds, key) for each key.
    """

    audio: np.ndarray
    beats_s: np.ndarray
    metre: Metre
    swing: bool
    tempi: list[tuple[float, float]]
    keys: list[tuple[float, Key]]


def render_tune(kind: str, backing: str, seed: int) -> Tune:
    """Compose a tune of one of `KINDS`, and play it with one of `BACKINGS`, through TimGM6mb."""
    rng = np.random.default_rng([seed, zlib.crc32(f"{kind} {backing}".encode())])
    metre, tempo_range_bpm, duration_s = KINDS[kind]
    tempo_bpm = round(log_uniform(rng, *tempo_range_bpm))
    phrases = max(round(duration_s * tempo_bpm / 60 / metre.beats / 4), 2)
    chart = _chart(metre, 4 * phrases, rng)
    parts = _arrangement(chart, kind == "swing", backing, tempo_bpm, rng)

    # A change comes at the start of a phrase, about 35% to 70% of the way through.
    change = 4 * metre.beats * int(np.clip(round(rng.uniform(0.35, 0.7) * phrases), 1, phrases - 1))
    tempi_bpm = np.full(chart.beats, float(tempo_bpm))
    if kind == "tempo change":
        faster = pick(rng, (slice(change, None), slice(change, None), slice(change)))
        tempi_bpm[faster] = round(tempo_bpm * pick(rng, _TEMPO_RATIOS))
    beats_s = rng.uniform(0.2, 1) + np.cumsum([0, *60 / tempi_bpm])
    keys = [(0.0, Key.from_index(chart.key))]
    if kind == "key change":
        shift = pick(rng, _KEY_SHIFTS)
        parts = [_transposed(part, shift, change, chart.beats) for part in parts]
        keys.append(
            (beats_s[change], Key.from_index(chart.key // 12 * 12 + (chart.key + shift) % 12))
        )
    elif kind == "chromatic bar":
        shift, bars = pick(rng, (1, -1, 3, 4, 6)), pick(rng, (1, 1, 2))
        parts = [_transposed(part, shift, change - bars * metre.beats, change) for part in parts]

    tempi = [(beats_s[i], tempi_bpm[i]) for i in np.flatnonzero(np.diff(tempi_bpm, prepend=0))]
    return Tune(_mix(parts, beats_s, rng), beats_s[:-1], metre, kind == "swing", tempi, keys)


def _chart(metre: Metre, bars: int, rng: np.random.Generator) -> Chart:
    """A chart in a major or minor scale, whose chords change with the bar."""
    while True:
        chart = compose_chart(
            metre.beats, compound=metre.compound, beats=bars * metre.beats, rng=rng
        )
        outside = [c for c in chart.chords if not set(c.pitch_classes) <= set(chart.scale)]
        changes = sum(a[1:] != b[1:] for a, b in zip(chart.chords, chart.chords[1:], strict=False))
        is_tonal = len(chart.scale) == 7 and len(outside) <= bars / 4
        if is_tonal and len(chart.chords) == bars and changes >= 0.6 * bars:
            return chart


def _arrangement(
    chart: Chart, swing: bool, backing: str, tempo_bpm: float, rng: np.random.Generator
) -> list[Part]:
    """The lead and then the band, with times in beats."""
    per_beat = 3 if chart.compound else 2 if swing or tempo_bpm > 110 else pick(rng, (2, 2, 4))
    feel = "compound" if chart.compound else "swing" if swing else "straight"
    parts = [Part(_melody(chart, feel, rng), pick(rng, _LEAD_PROGRAMS))]
    if backing != "alone":
        parts += accompany(chart, per_beat, rng)
    if backing == "drums":
        parts.append(_drums(chart, per_beat, rng))
    if not swing:
        return parts
    offbeat = rng.uniform(0.61, 0.68)

    def unless_triplets(part: Part) -> Part:
        in_three = {note.onset_s // 1 for note in part.notes if note.onset_s % 0.5 > 0.01}
        pairs = zip(part.notes, swung(part, offbeat).notes, strict=True)
        return replace(part, notes=[a if a.onset_s // 1 in in_three else b for a, b in pairs])

    return [unless_triplets(part) for part in parts]


def _melody(chart: Chart, feel: str, rng: np.random.Generator) -> list[SongNote]:
    """Phrases of four bars, made of a few one-bar rhythms and closed by a long note."""
    beats = chart.beats_per_bar

    def bar() -> np.ndarray:
        cells = [pick_weighted(rng, _BEAT_RHYTHMS[feel]) for _ in range(beats)]
        return np.union1d([0], [beat + at for beat, cell in enumerate(cells) for at in cell])

    bars = [bar() for _ in range(5)]
    pickup = pick(rng, (0, 0, 1 / 3 if chart.compound else 1))
    rhythms = [
        np.concatenate(
            [
                [-pickup] * bool(pickup),
                *(i * beats + pick(rng, bars) for i in range(3)),
                [3 * beats],
            ]
        )
        for _ in range(4)
    ]
    hold = rng.uniform(0.8, 0.97)
    return set_to_pitches(chart, rhythms, 4 * beats, pickup=pickup, hold=hold, rng=rng)


def _drums(chart: Chart, per_beat: int, rng: np.random.Generator) -> Part:
    """A cymbal on every subdivision, the bass drum on strong beats and the snare on the others."""
    cymbal = pick(rng, (_HI_HAT, _HI_HAT, _RIDE))
    notes = []
    for pulse in range(chart.beats * per_beat):
        beat, within = divmod(pulse, per_beat)
        at, place = pulse / per_beat, beat % chart.beats_per_bar
        notes.append(SongNote(at, at + 0.1, cymbal, 60 if within else 85))
        if not within:
            is_strong = place == 0 or (place == 2 and chart.beats_per_bar == 4)
            notes.append(
                SongNote(at, at + 0.1, _KICK if is_strong else _SNARE, 90 if place else 105)
            )
    return Part(notes, is_drum=True)


def _transposed(part: Part, semitones: int, first_beat: int, stop_beat: int) -> Part:
    notes = [
        note._replace(midi=note.midi + semitones * (first_beat <= note.onset_s < stop_beat))
        for note in part.notes
    ]
    return part if part.is_drum else replace(part, notes=notes)


def _mix(parts: list[Part], beats_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    duration_s = beats_s[-1] + 0.5
    lead, *band = (performed(part, beats_s, beats_s[-1], 0.0, rng) for part in parts)
    front, chords, drums = (
        at_unit_level(
            shared_synthesizer().render(stem, duration_s=duration_s, sample_rate=SAMPLE_RATE_HZ)
        )
        for stem in ([lead], [p for p in band if not p.is_drum], [p for p in band if p.is_drum])
    )
    mix = front * gain(rng.uniform(0, 6)) + chords + drums * gain(rng.uniform(-10, -2))
    return 0.1 * at_unit_level(mix)
