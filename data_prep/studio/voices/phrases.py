"""String real recordings together into a lead: as they are, or sung again by the vocoder."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from topline.audio import resample
from topline.data_prep.labelling.resampling import labels_at
from topline.data_prep.studio.signals import (
    HOP_SAMPLES,
    STUDIO_RATE_HZ,
    at_unit_level,
    gain,
    log_uniform,
    pick,
    to_frame,
)
from topline.data_prep.studio.take import Take
from topline.data_prep.studio.voices.recordings import (
    Recording,
    Voice,
    analyse_voice,
    read_recording,
)
from topline.data_prep.studio.voices.vocoder import Articulation, vocode

# A pause is sought from this many frames into a phrase, and forced at twice as many.
_PHRASE_FRAMES = 500


def replay(
    voice: Voice, shift_semitones: float, *, frames: int, rng: np.random.Generator, is_voice: bool
) -> Take:
    """Phrases of the recordings themselves, resampled, with model-made labels."""
    speed = 2 ** (shift_semitones / 12)
    audio, f0_hz = np.zeros((frames - 1) * HOP_SAMPLES, np.float32), np.zeros(frames)

    def place(path: Path, source: np.ndarray, first: int) -> None:
        recording = read_recording(path, is_voice=is_voice)
        cut = recording.audio[int(source[0]) * HOP_SAMPLES : int(source[-1]) * HOP_SAMPLES]
        phrase = at_unit_level(resample(cut, speed * STUDIO_RATE_HZ, STUDIO_RATE_HZ))
        samples = np.arange(len(phrase))
        fade = np.minimum(np.minimum(samples, samples[::-1]) / HOP_SAMPLES, 1)
        room = audio[first * HOP_SAMPLES :][: len(phrase)]
        room += (phrase * fade * gain(rng.normal(0, 1.5)))[: len(room)]
        f0_hz[first : first + len(source)] = speed * labels_at(recording.f0_hz, source)

    _lay_out(voice, place, frames=frames, speed=speed, rng=rng, is_voice=is_voice)
    return Take(audio, f0_hz, None)


def revoice(voice: Voice, centre_midi: float, *, frames: int, rng: np.random.Generator) -> Take:
    """Real phrasing and intonation at another pitch, pace and timbre, with exact labels."""
    mouth, midi = Articulation(frames), np.full(frames, centre_midi)
    shift, evenness = centre_midi - voice.typical_midi, rng.uniform(0.6, 1.0)
    correction = pick(rng, (0, 0, 0, 0.5, 1))

    def place(path: Path, source: np.ndarray, first: int) -> None:
        recording, analysis = read_recording(path), analyse_voice(path)
        nearest, span = np.round(source).astype(int), slice(first, first + len(source))
        level_db = recording.level_db[nearest]
        mouth.log_envelope[span] = analysis.log_envelope[nearest]
        mouth.level_db[span] = np.where(level_db > -35, evenness * level_db, level_db)
        mouth.periodicity[span] = recording.periodicity[nearest]
        mouth.voiced[span] = analysis.voiced[nearest]
        sung = shift + np.interp(source, np.arange(len(analysis.midi)), analysis.midi)
        in_tune = np.round(median_filter(sung, 15))
        midi[span] = sung + correction * gaussian_filter1d(in_tune - sung, 2)

    _lay_out(voice, place, frames=frames, speed=log_uniform(rng, 0.7, 1.4), rng=rng, is_voice=True)
    return vocode(mouth, midi, voice, rng, operatic=rng.random() < 0.08)


def _lay_out(
    voice: Voice,
    place: Callable[[Path, np.ndarray, int], None],
    *,
    frames: int,
    speed: float,
    rng: np.random.Generator,
    is_voice: bool,
) -> None:
    """Fill the time with phrases and rests. `place` gets each phrase's file, its (fractional)
    frames in that file, and its first frame in the take."""
    first = to_frame(pick(rng, (0, 0, 1, 6)) * rng.random())
    while first < frames - 30:
        path = pick(rng, voice.paths)
        start, stop = _phrase(read_recording(path, is_voice=is_voice), rng)
        source = np.arange(start, stop - 1, speed)[: frames - first]
        if len(source) > 10:
            place(path, source, first)
        first += len(source) + 1 + to_frame(pick(rng, (0.3, 0.3, 1, 1, 2.5, 6)) * rng.random())


def _phrase(recording: Recording, rng: np.random.Generator) -> tuple[int, int]:
    """Some seconds of a recording, from one quiet moment to another."""
    level_db = gaussian_filter1d(recording.level_db, 3)
    start = int(rng.integers(-_PHRASE_FRAMES // 2, max(len(level_db) - _PHRASE_FRAMES, 1)))
    start = 0 if start < 0 else start + int(level_db[start : start + 150].argmin())
    ending = level_db[start + _PHRASE_FRAMES : start + 2 * _PHRASE_FRAMES]
    stop = start + _PHRASE_FRAMES + int(ending.argmin()) if len(ending) > 50 else len(level_db)
    return start, stop
