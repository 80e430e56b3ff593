from typing import NamedTuple

import numpy as np
import pytest
import soundfile

from topline.pitch import midi_to_hz

RATE = 16000
BEAT_S = 0.05  # at #BPM:300


class Song(NamedTuple):
    chart: object
    audio: object
    notes: np.ndarray  # as heard


def tone(midi, samples):
    phase = 2 * np.pi * midi_to_hz(midi) * np.arange(samples) / RATE
    return sum(np.sin(harmonic * phase) / harmonic for harmonic in range(1, 7))


@pytest.fixture(scope="session")
def write_song():
    """Write a random tune over chords, and its chart, an octave too high and `lag_s` early."""

    def write(folder, name="Ann - Tune", *, seed=0, lag_s=0.08, count=40, bpm=300, title=None):
        rng = np.random.default_rng(seed)
        lengths = rng.integers(3, 7, count)
        starts = np.cumsum(np.append(0, (lengths + rng.integers(1, 4, count))[:-1]))
        pitches = rng.choice([0, 2, 4, 5, 7, 9, 11], count)
        onsets_s = 3 + lag_s + starts * BEAT_S
        notes = np.column_stack([onsets_s, onsets_s + lengths * BEAT_S, 48 + pitches])
        audio = rng.normal(0, 0.05, round((notes[-1, 1] + 2) * RATE))
        audio += sum(0.3 * tone(midi, len(audio)) for midi in (48, 55, 64))
        for onset_s, offset_s, midi in notes:
            samples = round((offset_s - onset_s) * RATE)
            audio[round(onset_s * RATE) :][:samples] += tone(midi, samples)
        folder.mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / f"{name}.wav", 0.2 * audio, RATE)
        lines = [f"#TITLE:{title or name}", f"#MP3:{name}.wav", f"#BPM:{bpm}", "#GAP:3000"]
        lines += [f": {a} {b} {c} la" for a, b, c in zip(starts, lengths, pitches, strict=True)]
        (folder / f"{name}.txt").write_text("\n".join([*lines, "E"]), encoding="utf-8")
        return Song(folder / f"{name}.txt", folder / f"{name}.wav", notes)

    return write


@pytest.fixture(scope="session")
def write_notes():
    def write(path, notes):
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(path, notes, fmt="%.3f", delimiter=",", header="onset,offset,midi", comments="")
        return path

    return write
