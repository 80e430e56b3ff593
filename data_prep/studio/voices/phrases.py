"""Concatenate phrases of real recordings into a lead, resampled or for the vocoder."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from topline.audio import resample
from topline.data_prep.labelling.resampling import labels_at, speed_ratio
from topline.data_prep.studio.contour import pitch_correction
from topline.data_prep.studio.signals import (
    HOP_SAMPLES,
    STUDIO_RATE_HZ,
    at_unit_level,
    gain,
    log_uniform,
    pick,
    to_frame,
    to_samples,
)
from topline.data_prep.studio.take import Take
from topline.data_prep.studio.voices.recordings import (
    TrackedSolo,
    Voice,
    analyse_voice,
    read_recording,
)
from topline.data_prep.studio.voices.vocoder import Articulation, Performance

# A pause is sought from this many frames into a phrase, and forced at twice as many.
_PHRASE_FRAMES = 500
_OVERSAMPLING = 4


def replay(
    voice: Voice,
    shift_semitones: float,
    *,
    frames: int,
    rng: np.random.Generator,
    is_voice: bool,
    retune_s: float | None = None,
) -> Take:
    """Concatenate resampled phrases of a performer's recordings, with their YIN labels.

    Args:
        frames: The length in label frames.
        is_voice: False for an instrument; see `read_recording`.
        retune_s: If given, vary the speed to correct the pitch; see `pitch_correction`.
    """
    speed = speed_ratio(shift_semitones)
    audio, f0_hz = np.zeros((frames - 1) * HOP_SAMPLES, np.float32), np.zeros(frames)

    def place(path: Path, source: np.ndarray, first: int) -> None:
        recording = read_recording(path, is_voice=is_voice)
        start, stop = int(source[0]), int(source[-1])
        cut, speeds = recording.audio[start * HOP_SAMPLES : stop * HOP_SAMPLES], np.array(speed)
        if retune_s is None:
            phrase = resample(cut, speed * STUDIO_RATE_HZ, STUDIO_RATE_HZ)
        else:
            sung = analyse_voice(path).midi[start : stop + 1] + shift_semitones
            semitones = shift_semitones + pitch_correction(sung, retune_s)
            phrase, positions = _at_varying_speed(cut, 2 ** (semitones / 12))
            source = start + positions[: len(source)]
            speeds = 2 ** (np.interp(source - start, np.arange(len(sung)), semitones) / 12)
            phrase = phrase[: len(source) * HOP_SAMPLES]
        samples = np.arange(len(phrase))
        fade = np.minimum(np.minimum(samples, samples[::-1]) / HOP_SAMPLES, 1)
        room = audio[first * HOP_SAMPLES :][: len(phrase)]
        room += (at_unit_level(phrase) * fade * gain(rng.normal(0, 1.5)))[: len(room)]
        f0_hz[first : first + len(source)] = speeds * labels_at(recording.f0_hz, source)

    _lay_out(voice, place, frames=frames, speed=speed, rng=rng, is_voice=is_voice)
    return Take(audio, f0_hz, None)


def rephrase(
    voice: Voice, centre_midi: float, *, frames: int, rng: np.random.Generator
) -> Performance:
    """Real phrases for `vocode`, transposed to lie around `centre_midi` and time-stretched."""
    mouth, midi = Articulation(frames), np.full(frames, centre_midi)
    shift, evenness = centre_midi - voice.typical_midi, rng.uniform(0.6, 1.0)

    def place(path: Path, source: np.ndarray, first: int) -> None:
        recording, analysis = read_recording(path), analyse_voice(path)
        nearest, span = np.round(source).astype(int), slice(first, first + len(source))
        level_db = recording.level_db[nearest]
        mouth.log_envelope[span] = analysis.log_envelope[nearest]
        mouth.level_db[span] = np.where(level_db > -35, evenness * level_db, level_db)
        mouth.periodicity[span] = recording.periodicity[nearest]
        mouth.voiced[span] = analysis.voiced[nearest]
        midi[span] = shift + np.interp(source, np.arange(len(analysis.midi)), analysis.midi)

    _lay_out(voice, place, frames=frames, speed=log_uniform(rng, 0.7, 1.4), rng=rng, is_voice=True)
    return Performance(mouth, midi)


def _at_varying_speed(audio: np.ndarray, speeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Play audio at a speed that is given for each of its label frames.

    Returns:
        The new audio, and for each of its label frames the (fractional) frame of the old.
    """
    arrivals = np.cumsum(1 / to_samples(speeds, len(audio)), dtype=float)
    positions = np.interp(np.arange(int(arrivals[-1])), arrivals, np.arange(len(audio)))
    # Oversampled, so that linear interpolation neither dulls nor aliases.
    fine = resample(audio, STUDIO_RATE_HZ, _OVERSAMPLING * STUDIO_RATE_HZ)
    played = np.interp(_OVERSAMPLING * positions, np.arange(len(fine)), fine)
    return played.astype(np.float32), positions[::HOP_SAMPLES] / HOP_SAMPLES


def _lay_out(
    voice: Voice,
    place: Callable[[Path, np.ndarray, int], None],
    *,
    frames: int,
    speed: float,
    rng: np.random.Generator,
    is_voice: bool,
) -> None:
    """Fill `frames` label frames with random phrases and rests.

    `place` gets each phrase's file, its fractional frames in that file, and its first frame in the
    take.
    """
    first = to_frame(pick(rng, (0, 0, 1, 6)) * rng.random())
    while first < frames - 30:
        path = pick(rng, voice.paths)
        start, stop = _phrase(read_recording(path, is_voice=is_voice), rng)
        source = np.arange(start, stop - 1, speed)[: frames - first]
        if len(source) > 10:
            place(path, source, first)
        first += len(source) + 1 + to_frame(pick(rng, (0.3, 0.3, 1, 1, 2.5, 6)) * rng.random())


def _phrase(recording: TrackedSolo, rng: np.random.Generator) -> tuple[int, int]:
    """Some seconds of a recording, from one quiet moment to another."""
    level_db = gaussian_filter1d(recording.level_db, 3)
    start = int(rng.integers(-_PHRASE_FRAMES // 2, max(len(level_db) - _PHRASE_FRAMES, 1)))
    start = 0 if start < 0 else start + int(level_db[start : start + 150].argmin())
    ending = level_db[start + _PHRASE_FRAMES : start + 2 * _PHRASE_FRAMES]
    stop = start + _PHRASE_FRAMES + int(ending.argmin()) if len(ending) > 50 else len(level_db)
    return start, stop
