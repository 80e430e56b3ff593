"""The studio's assets: recordings, instruments and impulse responses, kept apart by split."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from topline.audio import read_audio
from topline.data_prep.studio.instruments.sampler import Sampler
from topline.data_prep.studio.signals import STUDIO_RATE_HZ, pick, pick_weighted
from topline.data_prep.studio.voices.recordings import Voice, read_recording
from topline.errors import ToplineError
from topline.files.digests import stable_fraction
from topline.files.folders import AUDIO_SUFFIXES, MIDI_SUFFIXES, find_files
from topline.pitch import hz_to_midi

_MAX_FILES_PER_VOICE = 120
_SPEAKER_SHARE = 0.6
_ROOM_S = 2.0


@dataclass(frozen=True)
class Materials:
    """The assets for training, or for the held-out splits. A mapping gives sampling weights.

    Attributes:
        voices: Singers whose syllables the vocoder resynthesises.
        speakers: Speakers who are used likewise, and whose speech stands in for rap.
        solos: Singers whose recorded phrases are used whole, resampled or vocoded.
        soloists: Instruments whose recorded phrases are used whole, resampled.
        drummers: MIDI performances.
        rooms: Impulse responses.
    """

    voices: Mapping[Voice, float]
    speakers: Sequence[Voice]
    solos: Mapping[Voice, float]
    soloists: Mapping[Voice, float]
    samplers: Sequence[Sampler]
    soundfonts: Mapping[str, float]
    drummers: Sequence[Path]
    rooms: Sequence[Path]

    def voice_near(self, centre_midi: float, rng: np.random.Generator) -> Voice:
        """Draw a voice to sing around `centre_midi`, favouring those of a similar register."""
        pool = self.voices
        if self.speakers and rng.random() < _SPEAKER_SHARE:
            pool = dict.fromkeys(self.speakers, 1.0)
        nearness = {
            voice: weight * np.exp(-abs(centre_midi - 5 - voice.typical_midi) / 10)
            for voice, weight in pool.items()
        }
        return pick_weighted(rng, nearness)

    def room(self, rng: np.random.Generator) -> np.ndarray | None:
        """A random impulse response without its direct sound; None if there are no rooms.

        It has unit energy and shape (samples,), up to 2 s at the studio's rate.
        """
        return _read_room(pick(rng, self.rooms)) if self.rooms else None


@cache
def files_in(path: str, suffixes: frozenset[str] = AUDIO_SUFFIXES) -> list[Path]:
    """The files of a kind in a folder and below, or the one file that `path` is."""
    if Path(path).is_file():
        return [Path(path)]
    if Path(path).is_dir() and (found := find_files(path, suffixes)):
        return found
    kind = "MIDI" if suffixes == MIDI_SUFFIXES else "audio"
    raise ToplineError(f"{path}: no {kind} there; docs/studio.md says what the studio needs")


def maker_of(file: Path, folder: str) -> Path:
    """The top-level entry of `folder` that holds the file: a performer's folder, or the file."""
    return file if file == Path(folder) else Path(folder, file.relative_to(folder).parts[0])


@cache
def read_voice(path: str, *, is_voice: bool = True) -> Voice:
    """One performer, from a file or a folder. Of many files, it samples the medium-sized ones."""
    files = files_in(path)
    if len(files) > _MAX_FILES_PER_VOICE:  # Small files of voice prompts are mostly beeps.
        median_bytes = np.median([file.stat().st_size for file in files])
        files = [file for file in files if median_bytes <= file.stat().st_size < 8 * median_bytes]
    files = sorted(files, key=lambda file: stable_fraction(file.name))[:_MAX_FILES_PER_VOICE]
    f0_hz = np.concatenate([read_recording(file, is_voice=is_voice).f0_hz for file in files[:8]])
    if not (f0_hz > 0).any():
        raise ToplineError(f"{path}: no pitch found; give clean recordings of one voice")
    return Voice(tuple(files), float(np.median(hz_to_midi(f0_hz[f0_hz > 0]))))


@cache
def _read_room(path: Path) -> np.ndarray:
    response, _ = read_audio(path, sample_rate=STUDIO_RATE_HZ)
    direct = int(np.argmax(np.abs(response) > 0.5 * np.abs(response).max()))
    tail = response[direct : direct + round(_ROOM_S * STUDIO_RATE_HZ)].copy()
    tail[: STUDIO_RATE_HZ // 300] = 0
    tail *= np.minimum(np.linspace(5, 0, len(tail)), 1)
    return tail / (np.linalg.norm(tail) + 1e-12)
