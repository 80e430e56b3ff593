"""What the weights that ship make of each line, range and level."""

from pathlib import Path

import numpy as np
import pytest

import topline
from topline.annotations import read_annotation
from topline.data_prep.rendering.synthesis import shared_synthesizer
from topline.metrics import mirex_scores, note_scores
from topline.midi.song import Part, SongNote
from topline.pitch import hz_to_midi, midi_to_hz
from topline.systems import load_system

RATE_HZ = 16000
PIANO, VIOLIN, TRUMPET, SAX, OBOE, BASSOON, CLARINET, FLUTE = 0, 40, 56, 65, 68, 70, 71, 73
CHORALE = {
    VIOLIN: [72, 74, 76, 77, 76, 74, 74, 72],
    CLARINET: [67, 67, 67, 69, 67, 69, 67, 67],
    SAX: [64, 59, 60, 60, 60, 60, 59, 64],
    BASSOON: [48, 43, 48, 41, 48, 53, 43, 48],
}


def part(program, pitches, step_s, gap_s=0.02):
    starts_s = 0.3 + step_s * np.arange(len(pitches))
    notes = [SongNote(s, s + step_s - gap_s, m, 95) for s, m in zip(starts_s, pitches, strict=True)]
    return Part(notes, program)


def played(*parts):
    """The parts at equal levels."""
    duration_s = max(each.notes[-1].offset_s for each in parts) + 0.5
    stems = [
        shared_synthesizer().render([each], duration_s=duration_s, sample_rate=RATE_HZ)
        for each in parts
    ]
    return 0.05 * sum(stem / stem.std() for stem in stems)


def track(audio, **settings):
    return topline.extract(audio, sample_rate=RATE_HZ, threads=1, **settings)


def note_f1(truth, melody):
    notes = [topline.Note(n.onset_s, n.offset_s, n.midi, midi_to_hz(n.midi)) for n in truth.notes]
    return note_scores(notes, melody.notes(), onset_tolerance_s=0.08)["note_f1"]


@pytest.mark.parametrize(("lead", "program"), [("top", VIOLIN), ("bass", BASSOON)])
def test_the_outer_parts_of_a_quartet_are_followed(lead, program):
    middles, right = 70 + 80 * np.arange(8), []
    for shift in (-3, 0, 2, 5):
        parts = (part(each, np.add(pitches, shift), 0.8) for each, pitches in CHORALE.items())
        melody = track(played(*parts), lead=lead)
        heard = np.round(hz_to_midi(melody.frequencies[middles])) - shift
        right.append(melody.voiced[middles] & (heard == CHORALE[program]))
    assert np.mean(right) > 0.85


def test_an_instrument_is_melody_but_no_voice():
    audio = played(part(TRUMPET, CHORALE[VIOLIN], 0.5))
    assert track(audio).voiced.mean() > 0.7
    assert track(audio, lead="voice").voiced.mean() < 0.02


def test_one_run_gives_each_line_as_its_own_run_does():
    audio = played(*(part(*each, 0.4) for each in CHORALE.items()))
    system = load_system("salience", threads=1)
    (lines,) = system.analyse(audio)
    assert list(lines) == ["any", "voice", "top", "bass"]
    for lead, together in lines.items():
        ((alone,),) = (block.values() for block in system.analyse(audio, [lead]))
        np.testing.assert_allclose(together.voicing, alone.voicing, atol=1e-4)


def tones(pitches, partials):
    hz = np.repeat(midi_to_hz(np.array(pitches, float)), RATE_HZ // 2)
    phase = 2 * np.pi * np.cumsum(hz) / RATE_HZ
    decay = np.tile(np.linspace(1, 0.4, RATE_HZ // 2), len(pitches))
    tone = sum(np.sin(k * phase) / k * (k * hz < 7900) for k in range(1, partials + 1))
    return np.pad(0.2 * tone * decay, RATE_HZ // 2)


@pytest.mark.parametrize(
    ("pitches", "partials"), [([28, 31, 33, 35, 28], 12), ([96, 98, 101, 103, 105], 1)]
)
def test_the_ends_of_the_range_are_heard(pitches, partials):
    assert [note.midi for note in track(tones(pitches, partials)).notes()] == pitches


def test_notes_above_the_range_are_rests():
    assert track(tones([110, 112, 113, 115, 112], 1)).voiced.mean() < 0.05


def test_a_softer_harmony_is_left_out():
    tune = [60, 62, 64, 65, 67, 65, 64, 62]
    lead = part(SAX, tune, 0.5)
    above = part(SAX, [midi + 7 for midi in tune], 0.5)
    assert note_f1(lead, track(played(lead) + 0.35 * played(above))) > 0.85


@pytest.mark.parametrize("program", [PIANO, TRUMPET, SAX, OBOE, CLARINET, FLUTE])
def test_repeated_notes_are_told_apart(program):
    repeats = part(program, np.repeat([69, 72, 71, 74], 5), 0.3)
    assert note_f1(repeats, track(played(repeats))) >= 0.85


@pytest.mark.parametrize("program", [PIANO, CLARINET, FLUTE])
def test_a_trill_keeps_its_notes(program):
    trill = part(program, [74, 76] * 10 + [71, 72] * 10, 0.09, gap_s=0)
    assert note_f1(trill, track(played(trill))) >= 0.85


def test_a_released_model_names_the_line_that_it_lacks():
    path = Path(__file__).parents[1] / "released/0.1.0/models/salience.topline"
    with pytest.raises(topline.UsageError, match="cannot follow the line 'bass'; give lead=any"):
        load_system(path, lead="bass")


def test_a_quiet_passage_of_a_real_mix_is_kept(data_root):
    folder = data_root / "cases"
    (path,) = folder.glob("quiet.*")
    scores = mirex_scores(read_annotation(folder / "quietREF.txt"), topline.extract(path))
    assert scores["overall_accuracy"] > 0.88
