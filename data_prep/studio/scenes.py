"""Scenes: a lead and its backing as two stems, at a likely balance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from topline.audio import read_audio, resample
from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ
from topline.data_prep.rendering.synthesis import Synthesizer, shared_synthesizer
from topline.data_prep.resampling import shift_audio, shift_labels
from topline.data_prep.sources.base import UnsuitableError
from topline.data_prep.studio import arranger, noises, player
from topline.data_prep.studio.recordings import read_recording
from topline.data_prep.studio.sheet import (
    Sheet,
    cut_sheet,
    phrased,
    transposed,
    with_rests,
    with_runs,
)
from topline.data_prep.studio.signals import (
    HOP_SAMPLES,
    at_unit_level,
    gain,
    log_uniform,
    pick,
    pick_weighted,
    to_frame,
    to_samples,
    wander,
)
from topline.data_prep.studio.singer import Voice, sing
from topline.data_prep.studio.take import Take
from topline.data_prep.studio.tones import sound_tones
from topline.midi.song import Part, Song, SongNote

Scene = tuple[Take, np.ndarray]

_SONG_STYLES = {"recital": 1, "ballad": 3, "pop": 3, "rock": 2, "combo": 1, "folk": 1.5}
_PLAYED_STYLES = _SONG_STYLES | {"combo": 3, "recital": 2, "orchestral": 2.5, "rock": 1}
# Programs for the top line of an ensemble, and for the lines below it.
_ENSEMBLES = (
    ((40, 40, 110), ((40, 41), (41, 42), (42, 43))),
    ((40, 73, 68, 71, 64, 56), ((71, 68, 69, 65), (65, 66, 60, 71, 41), (70, 42, 67, 57))),
    ((40, 73, 68, 71, 64, 56), ((71, 68, 69, 65), (65, 66, 60, 71, 41), (70, 42, 67, 57))),
    ((56, 64, 65), ((56, 60, 65), (57, 60, 66), (57, 58, 67))),
    ((48, 52, 19), ((48, 52, 19), (48, 52, 19), (48, 52, 19))),
)
_SECTIONS = (
    player.Instrument((48, 48, 49, 44, 40), (60, 84), True),
    player.Instrument((73, 68, 71, 48), (66, 84), True),
    player.Instrument((56, 60, 61, 42), (54, 72), True),
)
_ATTEMPTS = 6


@lru_cache(maxsize=64)
def _read_backing(path: Path) -> np.ndarray:
    return read_audio(path, sample_rate=SAMPLE_RATE_HZ)[0]


@dataclass(frozen=True)
class Studio:
    """What one scene is made from. A dict maps each choice to its weight."""

    song: Song
    lead_index: int
    voices: dict[Voice, float]
    solos: dict[Voice, float]
    backings: Sequence[Path]
    soundfonts: dict[str, float]
    duration_s: float
    rng: np.random.Generator

    @property
    def _frames(self) -> int:
        return to_frame(self.duration_s) + 1

    @property
    def _samples(self) -> int:
        return (self._frames - 1) * HOP_SAMPLES

    def sung(self) -> Scene:
        """A synthetic singer, perhaps doubled or harmonised, over a band or an orchestra."""
        rng = self.rng
        operatic = rng.random() < 0.2
        centre_midi = rng.uniform(50, 79) if operatic else rng.triangular(43, 60, 76)
        nearby = {
            voice: weight * np.exp(-abs(centre_midi - 5 - voice.typical_midi) / 12)
            for voice, weight in self.voices.items()
        }
        voice = pick_weighted(rng, nearby)
        sheet = self._sheet(
            centre_midi, log_uniform(rng, 0.55, 2.2) if operatic else log_uniform(rng, 0.6, 1.6)
        )
        sheet = phrased(sheet, legato_s=rng.uniform(0.15, 0.6), hold=1.0, rng=rng)
        sheet = with_runs(sheet, pick(rng, (0, 0, 0.1, 0.25)), rng)
        take = sing(sheet.melody, voice, frames=self._frames, rng=rng, operatic=operatic)

        # Doubles and harmonies stay with the lead, so that no remix leaves a voice unlabelled.
        audio = take.audio
        for _ in range(0 if operatic else pick(rng, (0, 0, 0, 0, 0, 1, 1, 2))):
            doubled = rng.random() < 0.4
            notes = sheet.melody if doubled else _second_voice(sheet, centre_midi, rng)
            second = sing(notes, voice, frames=self._frames, rng=rng).audio
            audio = audio + second * gain(rng.uniform(-12, -4) if doubled else rng.uniform(-14, -6))
        if rng.random() < (0.4 if operatic else 0.15):
            doubling = transposed(sheet.melody, pick(rng, (0, 0, 12, 12, -12)))
            part = Part(doubling, pick(rng, (48, 48, 40, 73, 71, 0, 0, 4, 11, 27)))
            audio = audio + self._render(part) * gain(rng.uniform(-14, -4))
        style = pick(rng, ("orchestral", "orchestral", "recital")) if operatic else None
        return replace(take, audio=audio), self._song_backing(sheet, style)

    def recorded(self) -> Scene:
        """A real solo recording, resampled and spaced out with rests."""
        rng = self.rng
        solo = pick_weighted(rng, self.solos)
        shift = int(rng.integers(-3, 11 if solo.typical_midi < 54 else 6))
        pieces: list[np.ndarray] = []
        labels: list[np.ndarray] = []
        while sum(map(len, labels)) < 2 * self._frames:
            recording = read_recording(pick(rng, solo.paths))
            audio = at_unit_level(shift_audio(recording.audio, shift))
            frames = len(audio) // HOP_SAMPLES
            rest = to_frame(rng.uniform(0, 2.5))
            pieces += [audio[: frames * HOP_SAMPLES], np.zeros(rest * HOP_SAMPLES, np.float32)]
            labels += [np.resize(shift_labels(recording.f0_hz, shift), frames), np.zeros(rest)]
        first = int(rng.integers(self._frames))
        audio = np.concatenate(pieces)[first * HOP_SAMPLES :][: self._samples]
        take = Take(audio, np.concatenate(labels)[first:][: self._frames], None)
        return take, self._song_backing(self._sheet(60, rng.uniform(0.7, 1.4)), None)

    def played(self) -> Scene:
        """An instrument in front of a band."""
        rng = self.rng
        for _ in range(_ATTEMPTS):
            instrument = pick_weighted(rng, player.LEADS)
            sheet = self._sheet(rng.uniform(*instrument.register_midi), log_uniform(rng, 0.6, 1.8))
            sheet = phrased(sheet, legato_s=rng.uniform(0.05, 0.6), hold=1.0, rng=rng)
            sheet = with_runs(sheet, pick(rng, (0, 0, 0.2, 0.6)), rng)
            sheet = phrased(sheet, legato_s=0, hold=pick(rng, (1, 1, 1, 0.9, 0.8, 0.55)), rng=rng)
            if take := self._play(sheet.melody, instrument):
                backing = self._band(sheet, pick_weighted(rng, _PLAYED_STYLES))
                if rng.random() < 0.12:
                    backing += self._counter_line() * gain(rng.uniform(-14, -6))
                return take, backing * gain(rng.uniform(-7, 1))
        raise UnsuitableError("no preset played the melody in tune")

    def tutti(self) -> Scene:
        """Sections of an orchestra share the melody, in unison or an octave below."""
        rng = self.rng
        for _ in range(_ATTEMPTS):
            section = pick(rng, _SECTIONS)
            sheet = self._sheet(rng.uniform(*section.register_midi), log_uniform(rng, 0.6, 2.2))
            sheet = phrased(sheet, legato_s=rng.uniform(0.2, 1.5), hold=1.0, rng=rng)
            sheet = phrased(sheet, legato_s=0, hold=pick(rng, (1, 1, 1, 0.9, 0.6)), rng=rng)
            if take := self._play(sheet.melody, section):
                audio = take.audio
                for _ in range(rng.integers(1, 3)):
                    notes = transposed(sheet.melody, pick(rng, (0, -12)))
                    part = Part(notes, pick(rng, pick(rng, _SECTIONS).programs))
                    audio = audio + self._render(part) * gain(rng.uniform(-10, -2))
                backing = self._band(sheet, "orchestral") * gain(rng.uniform(-5, 2))
                return replace(take, audio=audio), backing
        raise UnsuitableError("no preset played the melody in tune")

    def ensemble(self) -> Scene:
        """The top line of three or four that are alike in level, timbre and rhythm."""
        rng = self.rng
        for _ in range(_ATTEMPTS):
            tops, lowers = pick(rng, _ENSEMBLES)
            sheet = self._sheet(rng.uniform(64, 77), rng.uniform(1.0, 3.0), rests=False)
            sheet = phrased(sheet, legato_s=rng.uniform(0.5, 3), hold=rng.uniform(0.92, 1), rng=rng)
            if take := self._play(sheet.melody, player.Instrument(tops, (64, 77), True)):
                lines = arranger.lower_voices(sheet, pick(rng, (2, 3, 3, 3)), rng)
                backing = np.zeros(self._samples, np.float32)
                for line, programs in zip(lines, lowers, strict=False):
                    part, _ = player.expressive_part(line, pick(rng, programs), self._frames, rng)
                    backing += self._render(part) * gain(rng.uniform(-4, 4))
                return take, backing
        raise UnsuitableError("no preset played the melody in tune")

    def tones(self) -> Scene:
        """Plain tones, mostly alone. Without them, a low one is taken for a bass or for hum."""
        rng = self.rng
        centre_midi = rng.triangular(43, 52, 88)
        sheet = self._sheet(centre_midi, log_uniform(rng, 0.8, 4))
        notes = phrased(sheet, legato_s=rng.uniform(0.05, 1), hold=1.0, rng=rng).melody
        if rng.random() < 0.3:
            notes = [SongNote(0, self.duration_s, round(centre_midi), 90)]
        take = sound_tones(notes, frames=self._frames, rng=rng)
        if centre_midi < 55 or rng.random() < 0.6:
            return take, np.zeros_like(take.audio)
        return take, self._band(sheet, pick_weighted(rng, _PLAYED_STYLES)) * gain(
            rng.uniform(-14, -4)
        )

    def no_melody(self) -> Scene:
        """Drums, applause, noise or hum."""
        rng = self.rng
        sheet = self._sheet(60, log_uniform(rng, 0.5, 1.5))
        sounds: list[Callable[[], np.ndarray]] = [
            *[lambda: self._render(arranger.drums(sheet, rng))] * 4,
            lambda: self._render(Part([SongNote(0, self.duration_s, 60, 100)], 126)),
            lambda: noises.applause(self._samples, rng),
            lambda: noises.noise(self._samples, rng),
            lambda: noises.hum(self._samples, rng),
        ]
        audio = at_unit_level(pick(rng, sounds)().astype(np.float32))
        return Take(np.zeros_like(audio), np.zeros(self._frames), np.zeros(0)), audio

    def _sheet(self, centre_midi: float, slowdown: float, *, rests: bool = True) -> Sheet:
        sheet = cut_sheet(
            self.song,
            self.lead_index,
            duration_s=self.duration_s,
            centre_midi=centre_midi,
            slowdown=slowdown,
            rng=self.rng,
        )
        return with_rests(sheet, self.rng) if rests else sheet

    def _synthesizer(self) -> Synthesizer:
        return shared_synthesizer(pick_weighted(self.rng, self.soundfonts))

    def _play(self, notes: list[SongNote], instrument: player.Instrument) -> Take | None:
        return player.play(
            notes, instrument, self._synthesizer(), frames=self._frames, rng=self.rng
        )

    def _render(self, part: Part) -> np.ndarray:
        duration_s = (self._frames - 1) * LABEL_HOP_S
        audio = self._synthesizer().render(
            [part], duration_s=duration_s, sample_rate=SAMPLE_RATE_HZ
        )
        return at_unit_level(audio)

    def _band(self, sheet: Sheet, style: str) -> np.ndarray:
        rng = self.rng
        chords, rhythm = np.zeros((2, self._samples), np.float32)
        for part in arranger.arrange(sheet, style, rng):
            audio = self._render(part)
            if part.program in (27, 28, 29, 30) and not part.is_drum and rng.random() < 0.5:
                audio = at_unit_level(_overdriven(audio, log_uniform(rng, 0.5, 8)))
            level_db = rng.normal(0, 3.5) + rng.uniform(0, 3) * wander(rng, self._frames, 80)
            section = rhythm if part.is_drum or part.program in arranger.BASSES else chords
            section += audio * to_samples(gain(level_db), self._samples)
        # Bass and drums can hold most of a mix's energy and yet hide little of the lead.
        loudness = gain(rng.uniform(-5, 6))
        return at_unit_level(chords) + at_unit_level(rhythm) * loudness

    def _song_backing(self, sheet: Sheet, style: str | None) -> np.ndarray:
        """Behind a voice even a solo instrument is backing, in the singer's rests too."""
        rng = self.rng
        if style is None and self.backings and rng.random() < 0.22:
            backing = self._real_backing() * gain(rng.uniform(0, 4))
        else:
            backing = self._band(sheet, style or pick_weighted(rng, _SONG_STYLES))
        if rng.random() < 0.45:
            backing += self._counter_line() * gain(rng.uniform(-11, -1))
        return backing * gain(rng.uniform(-6, 3))

    def _counter_line(self) -> np.ndarray:
        """Another passage of the melody, on any lead instrument."""
        rng = self.rng
        instrument = pick_weighted(rng, player.LEADS)
        line = self._sheet(rng.uniform(*instrument.register_midi), rng.uniform(0.8, 2.5))
        notes = phrased(line, legato_s=rng.uniform(0.1, 1), hold=1.0, rng=rng).melody
        part = Part(notes, pick(rng, instrument.programs))
        if rng.random() < 0.7:
            part, _ = player.expressive_part(notes, part.program, self._frames, rng)
        return self._render(part)

    def _real_backing(self) -> np.ndarray:
        audio = _read_backing(pick(self.rng, self.backings))
        speed = log_uniform(self.rng, 0.8, 1.5)
        needed = round(self._samples * speed) + HOP_SAMPLES
        first = self.rng.integers(max(len(audio) - needed, 1))
        excerpt = np.resize(audio[first : first + needed], needed)
        return at_unit_level(
            resample(excerpt, speed * SAMPLE_RATE_HZ, SAMPLE_RATE_HZ)[: self._samples]
        )


def _second_voice(sheet: Sheet, centre_midi: float, rng: np.random.Generator) -> list[SongNote]:
    """A note held through each chord, or the chord's nearest a third or more from the melody."""
    if rng.random() < 0.35:
        low = round(centre_midi + rng.uniform(-7, 5))
        return [
            SongNote(chord.onset_s, chord.offset_s, chord.tones(low, 128)[0], 80)
            for chord in sheet.chords
        ]
    above = rng.random() < 0.5
    line = []
    for note in sheet.melody:
        chord = sheet.chord_at(note.onset_s)
        higher, lower = chord.tones(note.midi + 3, 128), chord.tones(0, note.midi - 2)
        line.append(note._replace(midi=higher[0] if above else lower[-1]))
    return line


def _overdriven(audio: np.ndarray, drive: float) -> np.ndarray:
    """Clip as an amplifier does, oversampled so that the new partials do not alias."""
    clipped = np.tanh(drive * resample(audio, SAMPLE_RATE_HZ, 4 * SAMPLE_RATE_HZ))
    return resample(clipped, 4 * SAMPLE_RATE_HZ, SAMPLE_RATE_HZ)
