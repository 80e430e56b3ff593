"""Read the lead of a MIDI file as an annotation."""

import warnings
from pathlib import Path

import numpy as np

from topline.annotations.frames import grid_past
from topline.errors import ToplineError, ToplineWarning
from topline.melody import Melody, Note
from topline.midi import read_midi
from topline.midi.lead import NoClearLeadError, choose_lead, rank_lines
from topline.midi.melody_line import bend_semitones, line_f0_hz
from topline.midi.song import Part, Song
from topline.pitch import midi_to_hz

_BEND_SAMPLES = 15


def read_midi_melody(path: Path) -> Melody:
    """The highest voice of the only pitched part, or else of the lead, with its pitch bends."""
    line = _lead(read_midi(path), path)
    times = grid_past(max((note.offset_s for note in line.notes), default=0.0))
    f0_hz = line_f0_hz(line, times)
    return Melody(times, f0_hz, f0_hz > 0, f0_hz > 0, own_notes=_notes(line))


def _lead(song: Song, path: Path) -> Part:
    candidates = rank_lines(song)
    if len(candidates) < 2:
        return candidates[0].line.melody if candidates else Part([])
    remedy = "save the melody alone with topline lead --track"
    try:
        line = choose_lead(song)[0].line
    except NoClearLeadError as error:
        raise ToplineError(f"{path}: {error}; {remedy}") from error
    message = f"{path}: has several parts, of which {line} is read; for another, {remedy}"
    warnings.warn(message, ToplineWarning, stacklevel=1)
    return line.melody


def _notes(line: Part) -> tuple[Note, ...]:
    """Each note at the pitch that is heard: its MIDI number plus its median bend."""
    spans = np.array([note[:2] for note in line.notes]).reshape(-1, 2)
    moments = np.linspace(spans[:, 0], spans[:, 1], _BEND_SAMPLES + 2)[1:-1]
    heard = np.median(bend_semitones(line, moments), axis=0) + [note.midi for note in line.notes]
    return tuple(
        Note(note.onset_s, note.offset_s, note.midi, hz)
        for note, hz in zip(line.notes, midi_to_hz(heard).tolist(), strict=True)
    )
