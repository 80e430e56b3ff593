"""Play a part on recordings of an instrument's single notes."""

import csv
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from topline.audio import read_audio
from topline.data_prep.studio.signals import STUDIO_RATE_HZ
from topline.errors import ToplineError
from topline.midi.melody_line import bend_semitones
from topline.midi.song import Part, SongNote

INDEX_NAME = "index.csv"
# A word in an instrument's folder name: the General MIDI programs that it stands in for, and
# whether it sustains. The first word that fits decides.
_FAMILIES: dict[str, tuple[tuple[int, ...], bool]] = {
    "bass-electric": ((32, 33, 34, 35, 36), False),
    "contrabass": ((43, 32), True),
    "bassoon": ((70, 69), True),
    "guitar-nylon": ((24, 107), False),
    "guitar-acoustic": ((25, 105), False),
    "guitar": ((26, 27, 28, 29, 30), False),
    "piano": ((0, 1, 2, 3), False),
    "harp": ((46,), False),
    "xylophone": ((11, 12, 13, 9), False),
    "sax": ((64, 65, 66, 67, 61), True),
    "cello": ((42, 41, 48, 49), True),
    "violin": ((40, 41, 48, 49), True),
    "erhu": ((110, 40), True),
    "flute": ((72, 73, 74, 75, 77), True),
    "clarinet": ((71, 68), True),
    "horn": ((60,), True),
    "trombone": ((57, 61), True),
    "trumpet": ((56, 59, 61), True),
    "tuba": ((58,), True),
    "harmonium": ((20, 21, 22, 23), True),
    "organ": ((16, 17, 18, 19), True),
}
# Notes are kept oversampled, so that linear interpolation neither dulls nor aliases them.
_STORED_RATE_HZ = 2 * STUDIO_RATE_HZ
_MAX_STRETCH_SEMITONES = 5
_SLUR_S = 0.02
_NOTE_NAME = re.compile(r"([A-G])([s#]?)(\d)")


@dataclass(frozen=True)
class Sampler:
    """One instrument's notes, with the pitch of each as a MIDI number."""

    name: str
    paths: tuple[Path, ...]
    midi: tuple[float, ...]
    programs: tuple[int, ...]
    sustains: bool

    def can_play(self, part: Part) -> bool:
        """Whether it is the part's kind of instrument, and reaches nearly all of its notes."""
        if part.is_drum or part.program not in self.programs or not part.notes:
            return False
        low, high = np.percentile([note.midi for note in part.notes], [5, 95])
        reach = _MAX_STRETCH_SEMITONES
        return bool(low >= min(self.midi) - reach and high <= max(self.midi) + reach)

    def render(self, part: Part, samples: int, rng: np.random.Generator) -> np.ndarray:
        """Render a part as float32 at the studio's rate, shape (samples,).

        Some legato notes are slurred: their sample's attack is skipped.
        """
        audio = np.zeros(samples, np.float32)
        bend = bend_semitones(part, np.arange(samples) / STUDIO_RATE_HZ).astype(np.float32)
        slur_share = rng.random() * self.sustains
        release_s = rng.uniform(0.01, 0.05)
        for before, note in zip([None, *part.notes], part.notes, strict=False):
            first = round(note.onset_s * STUDIO_RATE_HZ)
            stop = min(round((note.offset_s + 5 * release_s) * STUDIO_RATE_HZ), samples)
            if stop > first:
                slurred = _joins(before, note) and rng.random() < slur_share
                since_s = np.arange(stop - first, dtype=np.float32) / STUDIO_RATE_HZ
                sound = self._sound(note.midi + bend[first:stop], slurred, rng)
                released_s = np.maximum(since_s - (note.offset_s - note.onset_s), 0)
                sound *= np.exp(-released_s / release_s) * (note.velocity / 100) ** 1.6
                audio[first:stop] += sound * np.minimum(since_s / (_SLUR_S if slurred else 2e-3), 1)
        return audio

    def _sound(self, midi: np.ndarray, slurred: bool, rng: np.random.Generator) -> np.ndarray:
        """Resample a recording of a nearby pitch so that it follows `midi`, shape (samples,)."""
        distance = np.abs(np.array(self.midi) - midi[len(midi) // 2])
        index = int((distance + rng.uniform(0, 1.5, len(distance))).argmin())
        recording = _read_note(self.paths[index])
        speeds = np.exp2((midi - self.midi[index]) / 12) * (_STORED_RATE_HZ / STUDIO_RATE_HZ)
        position = np.cumsum(speeds, dtype=float) + slurred * min(
            0.25 * _STORED_RATE_HZ, len(recording) / 4
        )
        if self.sustains:  # A ping-pong loop over the middle of the recording.
            turn, span = 0.7 * len(recording), 0.4 * len(recording)
            folded = turn - span + np.abs((position - turn) % (2 * span) - span)
            position = np.where(position > turn, folded, position)
        position = np.minimum(position, len(recording) - 2)
        below = position.astype(int)
        share = (position - below).astype(np.float32)
        return recording[below] * (1 - share) + recording[below + 1] * share


def find_samplers(folder: str) -> list[Sampler]:
    """The instruments of a folder whose `index.csv` has the columns `file` and `measured_midi`.

    Each instrument has a sub-folder, whose name says what it is; unknown kinds are passed over.
    """
    notes: dict[str, list[tuple[Path, float]]] = defaultdict(list)
    index = Path(folder, INDEX_NAME)
    try:
        with index.open(encoding="utf-8-sig", newline="") as stream:
            for row in csv.DictReader(stream):
                path = Path(folder, row["file"])
                notes[path.parent.name].append((path, float(row["measured_midi"])))
    except (OSError, KeyError, ValueError) as error:
        raise ToplineError(
            f"{index}: cannot read the list of notes; give the columns file and measured_midi"
        ) from error
    notes = {name: kept for name, listed in notes.items() if (kept := _credible(listed))}
    families = {name: _family(name) for name in notes}
    return [
        Sampler(name, tuple(p for p, _ in notes[name]), tuple(m for _, m in notes[name]), *family)
        for name, family in sorted(families.items())
        if family
    ]


def _credible(notes: list[tuple[Path, float]]) -> list[tuple[Path, float]]:
    """Drop notes whose measured pitch is missing, or is an outlier against their file name.

    Pitch trackers make octave errors at an instrument's extremes. Sample libraries number octaves
    differently, so the test is against the median offset between pitch and name.
    """
    notes = [(path, midi) for path, midi in notes if np.isfinite(midi)]
    offsets = {
        path: midi - 12 * int(name[3]) - "C D EF G A B".index(name[1]) - bool(name[2])
        for path, midi in notes
        if (name := _NOTE_NAME.match(path.name))
    }
    usual = np.median(list(offsets.values())) if offsets else 0
    return [(path, midi) for path, midi in notes if abs(offsets.get(path, usual) - usual) < 1.5]


def _family(name: str) -> tuple[tuple[int, ...], bool] | None:
    return next((family for word, family in _FAMILIES.items() if word in name.lower()), None)


def _joins(before: SongNote | None, note: SongNote) -> bool:
    return bool(before and before.midi != note.midi and abs(note.onset_s - before.offset_s) < 0.01)


@cache
def _read_note(path: Path) -> np.ndarray:
    """Read a note at `_STORED_RATE_HZ`, trim its silence, normalise it and fade it out."""
    audio, _ = read_audio(path, sample_rate=_STORED_RATE_HZ)
    level = np.abs(audio) / (np.abs(audio).max() + 1e-9)
    early_peak = level[: np.argmax(level > 0.05) + _STORED_RATE_HZ // 3].max()
    start = max(np.argmax(level > 0.15 * early_peak) - _STORED_RATE_HZ // 200, 0)
    audio = audio[start : len(audio) - np.argmax(level[::-1] > 0.01)]
    fade = np.clip((np.arange(len(audio))[::-1] - 2) / (0.05 * _STORED_RATE_HZ), 0, 1)
    return (audio * fade / (audio[: _STORED_RATE_HZ // 2].std() + 1e-9)).astype(np.float32)
