"""A user's program that calls what release c52f986 added to docs/api.md. See `program.py`."""

import re
from pathlib import Path

import numpy as np
from program import ESTIMATE, REFERENCE, SONG

import topline
from topline import metrics, writers
from topline.annotations import read_annotation
from topline.audio import read_audio
from topline.models.live_curve import report_point
from topline.models.training import LearningPoint
from topline.notation.key import Key
from topline.notation.rhythm import Metre, Rhythm
from topline.rhythm import find_rhythm
from topline.systems import load_system


def streaming():
    audio, rate = read_audio(SONG, sample_rate=16000)
    stream = topline.Stream(rate, latency_s=0.5, system="salience", lead="any", fmin_hz=80)
    pieces = [stream.push(block) for block in np.array_split(audio, 8)]
    pieces += [stream.skip(np.zeros(rate)), stream.finish()]
    events = stream.note_events()
    assert all(isinstance(event, topline.NoteEvent) for event in events)
    return {
        "frames": sum(len(piece.times) for piece in pieces),
        "first notes": list(dict.fromkeys(event.midi for event in events))[:3],
    }


def writing_a_score():
    melody = read_annotation(REFERENCE)
    given = find_rhythm(SONG, melody, tempo_bpm=120, metre="4/4", key="A minor")
    assert isinstance(given, Rhythm) and given.steady
    rhythm = Rhythm(np.arange(5) / 2, np.array([1, 2, 3, 4, 1]), Metre(4, 4), Key.parse("A minor"))
    writers.write_musicxml(
        melody, "out.musicxml", rhythm=rhythm, title="A song", instrument="flute"
    )
    writers.write_beats(rhythm, "out.beats.txt")
    return {
        "given": [round(given.tempo_bpm), str(given.metre), str(given.key)],
        "downbeats": rhythm.downbeats_s.tolist(),
        "steps": re.findall(r"<step>(\w)", Path("out.musicxml").read_text(encoding="utf-8")),
        "beats": Path("out.beats.txt").read_text().split(),
    }


def measuring_songs():
    reference, estimate = read_annotation(REFERENCE), read_annotation(ESTIMATE)
    report_point(LearningPoint(1, 0.0, 0.0, 0.0))
    assert load_system("bello").departures is not None
    notes = [topline.Note(0.0, 0.4, 57, 220.0), topline.Note(0.5, 0.9, 60, 261.6)]
    return {
        "voice": metrics.voice_scores(np.array([[0.0, 0.4]]), estimate, duration_s=2.0),
        "notes": metrics.song_note_scores(notes, [topline.Note(0.05, 0.4, 69, 440.0)]),
        "reference": len(reference.times),
    }


PARTS = (streaming, writing_a_score, measuring_songs)
