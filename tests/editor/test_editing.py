import itertools
from dataclasses import replace

import numpy as np
import pytest

from topline.editor.analysis import pictures, stores
from topline.editor.analysis.candidates import candidate_lines
from topline.editor.editing import edits
from topline.editor.editing.annotation import Box
from topline.editor.editing.doubts import find_doubts
from topline.errors import ToplineError, UsageError
from topline.melody import Melody
from topline.models.neural.system import Activations
from topline.pitch import hz_to_midi, midi_to_hz


@pytest.fixture
def song(open_song):
    return open_song()


def now(song):
    return song.snapshot().work.annotation


def do(song, edit):
    return song.edit(edit, song.snapshot().work.revision).work.annotation


def travel(song, *, forward):
    return song.travel(song.snapshot().work.revision, forward=forward).work.annotation


def box(kind, start_s, end_s, *band_midi, id=1):
    return edits.PutBox(Box(id, kind, start_s, end_s, *midi_to_hz(band_midi).tolist()))


def pitches(annotation, *times_s):
    """To the nearest semitone, and 0 in a rest."""
    hz = annotation.frames["hz"][[round(100 * time) for time in times_s]]
    return np.nan_to_num(hz_to_midi(hz)).round().tolist()


def notes(annotation):
    return [(round(n.onset, 1), round(n.offset, 1), n.midi) for n in annotation.notes]


def doubts(song):
    found = find_doubts(now(song), song.snapshot().doubt)
    return [(round(start, 1), round(end, 1), is_note) for start, end, is_note in found]


def content(annotation):
    return annotation.frames.tobytes(), annotation.notes, annotation.boxes, annotation.choices


def test_a_song_opens_with_the_trackers_line_and_its_doubt(song):
    assert [midi for *_, midi in notes(now(song))] == [60, 64, 79, 65, 60]
    assert doubts(song) == [(3.0, 4.5, True)]
    assert not song.recording.work_path.exists()


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (box("melody", 3, 6.8, 61, 70), [64, 67, 65, 62]),
        (box("range", 3, 6.8, 61, 70), [64, 67, 65, 0]),
        (box("absent", 2, 6.8, 75, 85), [64, 67, 65, 0]),
        (box("absent", 3, 6.8), [64, 0, 0, 0]),
    ],
)
def test_the_contour_follows_a_box_and_returns_without_it(song, edit, expected):
    before = now(song)
    assert pitches(do(song, edit), 2.5, 4, 5, 6.5) == expected
    after = do(song, edits.DeleteBox(1))
    assert after.frames.tobytes() == before.frames.tobytes()
    assert notes(after) == notes(before)


def test_a_moved_box_lets_go_of_its_old_passage(song):
    do(song, box("melody", 3, 3.7, 64, 70))
    assert pitches(do(song, box("melody", 3.7, 4.4, 64, 70)), 3.3, 4) == [79, 67]
    assert pitches(do(song, box("melody", 3.7, 4.4, 76, 82)), 3.3, 4) == [79, 79]


def test_what_is_set_by_hand_outlasts_a_box_that_it_fits_and_a_longer_box(song):
    do(song, edits.Draw(320, [float(midi_to_hz(69))] * 20))
    do(song, box("melody", 3, 4, 64, 70))
    do(song, edits.Silence(3.6, 3.7))
    assert pitches(do(song, box("melody", 3, 4.4, 64, 70)), 3.1, 3.3, 3.65, 4.2) == [67, 69, 0, 67]


def test_a_rival_line_is_offered_and_can_be_taken(song):
    annotation, passage = now(song), range(305, 445)
    shown_hz, tracker = annotation.at(passage)["hz"], song.sources.tracker(annotation)
    lines = candidate_lines(tracker, passage, shown_hz, {})
    offered = {round(float(np.median(hz_to_midi(hz)))): hz for hz in lines.values()}
    assert {67, 48} <= offered.keys()
    assert 79 not in offered
    assert (3.0, 4.5, 67) in notes(do(song, edits.Draw(300, [offered[67][0]] * 150)))


def test_no_line_is_offered_twice(song):
    annotation, passage = now(song), range(305, 445)
    shown_hz, tracker = annotation.at(passage)["hz"], song.sources.tracker(annotation)
    with_rests = np.where(np.arange(140) < 100, midi_to_hz(67), -midi_to_hz(67))
    others = {"reference": with_rests, "the same": shown_hz, "bass": np.full(140, midi_to_hz(48))}
    lines = candidate_lines(tracker, passage, shown_hz, others)
    medians = [round(float(np.nanmedian(hz_to_midi(hz)))) for hz in lines.values()]
    assert list(lines)[:3] == ["reference", "bass", "Around G3"]
    assert len(set(medians)) == len(medians)


def test_an_octave_shift_moves_the_notes_with_the_contour_and_keeps_their_splits(song):
    do(song, edits.SplitNote(3.8))
    after = do(song, edits.ShiftOctave(2.995, 4.495, -1))
    assert pitches(after, 2.9, 3.5, 4.6) == [64, 67, 65]
    assert {(3.0, 3.8, 67), (3.8, 4.5, 67)} <= set(notes(after))


def test_notes_are_split_merged_moved_and_deleted_without_touching_the_contour(song):
    before = now(song)
    assert notes(do(song, edits.SplitNote(1.2)))[:2] == [(0.5, 1.2, 60), (1.2, 2.0, 60)]
    assert notes(do(song, edits.MergeNotes(1.5, 2.5)))[1] == (1.2, 3.0, 64)
    assert notes(do(song, edits.TransposeNotes(1.5, 1.6, -2)))[1] == (1.2, 3.0, 62)
    moved = do(song, edits.PutNote(1.0, 3.5, 63, replaces_s=1.2))
    assert notes(moved)[:3] == [(0.5, 1.0, 60), (1.0, 3.5, 63), (3.5, 4.5, 79)]
    assert hz_to_midi(moved.notes[1].frequency) == pytest.approx(63, abs=0.05)
    after = do(song, edits.DeleteNotes(0, 4))
    assert [midi for *_, midi in notes(after)] == [65, 60]
    assert (after.frames["hz"] == before.frames["hz"]).all()


def test_another_lead_keeps_the_corrections_and_needs_no_second_run(song):
    do(song, box("melody", 3, 4.4, 64, 70))
    do(song, edits.Draw(100, [440.0] * 50))
    do(song, edits.PutNote(7.2, 7.6, 71))
    after = do(song, edits.SwitchLead("bass"))
    assert pitches(after, 0.7, 1.2, 2.5, 6.5) == [48, 69, 48, 48]
    assert 64 <= pitches(after, 4)[0] <= 70
    assert {(1.0, 1.5, 69), (7.2, 7.6, 71), (0.0, 1.0, 48)} <= set(notes(after))
    assert pitches(do(song, edits.SwitchLead("any")), 0.7, 1.2, 2.5, 4) == [60, 69, 64, 67]
    assert song.analysis.system.runs == 1


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (edits.DeleteNotes(2.2, 2.8), [60, 79, 65, 60]),
        (edits.Silence(2, 3), [60, 79, 65, 60]),
        (edits.PutNote(2, 2.5, 64, replaces_s=2), [60, 64, 79, 65, 60]),
        (edits.TransposeNotes(2.2, 2.8, 1), [60, 65, 79, 65, 60]),
        (edits.SplitNote(2.5), [60, 64, 64, 79, 65, 60]),
        (edits.MergeNotes(1, 2.5), [60, 79, 65, 60]),
        (edits.MarkFine(2, 2.99), [60, 64, 79, 65, 60]),
    ],
)
def test_a_change_of_lead_keeps_a_note_edit_and_leaves_no_sliver(
    open_song, new_system, edit, expected
):
    song = open_song(system=new_system(leads=("any", "voice", "bass")))
    if isinstance(edit, edits.PutNote):
        edit.replaces_s = now(song).notes[1].onset
    edited = [note for note in do(song, edit).notes if 2.05 < note.offset < 3.05]
    for lead in ("voice", "bass", "any", "voice"):
        after = do(song, edits.SwitchLead(lead))
        assert [n for n in after.notes if n.onset < 2.95 and n.offset > 2.05] == edited
        assert min(note.duration_s for note in after.notes) > 0.3
    assert [note.midi for note in after.notes] == expected


def test_boxes_and_lines_keep_note_edits_but_a_new_line_gets_notes(song):
    do(song, edits.DeleteNotes(3.2, 4))
    do(song, edits.TransposeNotes(5, 5.1, 1))
    assert [note.midi for note in do(song, box("melody", 3, 6, 66, 70)).notes][2:4] == [67, 66]
    assert [note.midi for note in do(song, edits.DeleteBox(1)).notes] == [60, 64, 66, 60]
    after = do(song, edits.Draw(350, [float(midi_to_hz(79))] * 200))
    assert notes(after)[2:4] == [(3.5, 4.5, 79), (4.5, 6.0, 66)]


@pytest.mark.parametrize(
    "edit",
    [
        edits.PutNote(2.03, 2.96, 70),
        edits.Silence(2.03, 2.96),
        edits.Draw(203, [440.0] * 93),
        edits.ShiftOctave(1.96, 3.03, -1),
        box("melody", 3.03, 4.46, 64, 70),
    ],
)
def test_an_edit_just_inside_a_note_leaves_no_sliver(song, edit):
    assert min(note.duration_s for note in do(song, edit).notes) > 0.5


def test_notes_are_cut_with_all_that_the_system_tracks(song, monkeypatch):
    seen, cut = [], Melody.notes
    monkeypatch.setattr(Melody, "notes", lambda melody: seen.append(melody) or cut(melody))
    do(song, edits.Draw(100, [440.0] * 50))
    melody, as_drawn = seen
    assert as_drawn.onset_strength is None
    assert melody.frequencies[[120, 500]] == pytest.approx([440, 349], rel=0.01)
    assert melody.loudness_db == pytest.approx(-melody.times, abs=0.03)
    assert melody.onset_strength.shape == melody.times.shape


def test_doubts_follow_the_notes_confidence_until_they_are_fine(open_song, new_system, monkeypatch):
    cut = Melody.notes
    monkeypatch.setattr(
        Melody,
        "notes",
        lambda m: [replace(n, confidence=0.9 - 0.5 * (n.midi == 64)) for n in cut(m)],
    )
    song = open_song(system=new_system(leads=("any", "voice")))
    do(song, edits.SwitchLead("voice"))
    rest = (6.1, 7.0, False)
    assert doubts(song)[1:] == [(2.0, 3.0, True), (3.0, 4.5, True), rest]
    do(song, edits.MarkDone(True))
    for start_s, end_s in ((2.2, 2.3), (0, 0.5), (3.2, 3.3)):
        assert do(song, edits.MarkFine(start_s, end_s)).choices.done
    assert doubts(song) == [rest]
    do(song, edits.MarkFine(6, 7.02))
    do(song, edits.SwitchLead("any"))
    assert doubts(song) == []


def test_blind_work_starts_empty_and_hides_other_melodies_for_good(open_song, new_recording):
    do(open_song(new_recording(annotator="bo")), edits.MarkDone(True))
    song = open_song(new_recording(blind=True))
    assert (now(song).frames["hz"].any(), now(song).notes) == (False, [])
    assert notes(do(song, box("melody", 2, 2.9, 61, 70))) == [(2.0, 2.9, 64)]
    song = open_song()
    assert "begun blind" in song.notices[0]
    assert notes(do(song, edits.SwitchLead("bass"))) == [(2.0, 2.9, 64)]
    for edit in (edits.StartFrom("song_REF_bo.txt"), box("range", 0, 8, 40, 90, id=2)):
        with pytest.raises(UsageError, match="blind"):
            do(song, edit)
    with pytest.raises(ToplineError, match="started from salience, so it cannot be blind"):
        open_song(new_recording(annotator="bo", blind=True))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (box("melody", 4, 3, 60, 70), "4"),
        (box("melody", 20, 30, 60, 70), "no frame"),
        (box("melody", 1, 2, 125, 130), "outside the tracker's range"),
        (edits.ShiftOctave(6.2, 6.8, 1), "no melody"),
        (edits.SplitNote(6.5), "no note"),
        (edits.MergeNotes(1, 1.5), "two or more"),
        (edits.PutNote(9, 10, 60), "inside the recording"),
        (edits.SwitchLead("top"), "any or bass"),
        (edits.SetGrid(edits.Grid(downbeat_s=9)), "within the song's 8 s"),
    ],
)
def test_an_edit_that_makes_no_sense_is_explained_and_changes_nothing(song, edit, message):
    before = content(now(song))
    with pytest.raises(UsageError, match=message):
        do(song, edit)
    assert content(now(song)) == before


def random_edit(rng, annotation):
    """An edit, and the spans of time that it may change."""
    start, low = round(rng.uniform(0, 7.5), 2), rng.uniform(45, 80)
    end, number = round(start + rng.uniform(0.02, 1.5), 2), int(rng.integers(3))
    kind = str(rng.choice(["melody", "range", "absent"]))
    old = [(each.start_s, each.end_s) for each in annotation.boxes if each.id == number]
    line = midi_to_hz(np.linspace(low, low + 3, round(100 * (end - start)))).tolist()
    choices = [
        (box(kind, start, end, low, low + 9, id=number), [(start, end), *old]),
        (box(kind, start, end, low, low + 20, id=number), [(start, end), *old]),
        (edits.DeleteBox(number), old),
        (edits.Draw(round(100 * start), line), [(start, end)]),
        (edits.Silence(start, end), [(start, end)]),
        (edits.ShiftOctave(start, end, int(rng.choice([-1, 1]))), [(start, end)]),
        (edits.PutNote(start, end, int(low)), [(start, end)]),
    ]
    return choices[rng.integers(len(choices))]


def test_no_edit_reaches_outside_its_passage_and_all_are_undone_exactly(song, open_song):
    rng, states = np.random.default_rng(0), [now(song)]
    times = np.arange(len(states[0].frames)) / 100

    def note_at_each_frame(annotation):
        numbers = np.zeros(len(times))
        for note in annotation.notes:
            numbers[(times > note.onset - 1e-3) & (times < note.offset - 1e-3)] = note.midi
        return numbers

    while len(states) < 60:
        edit, spans = random_edit(rng, states[-1])
        try:
            states.append(do(song, edit))
        except UsageError:
            continue
        before, after = states[-2:]
        # Slivers of notes beside the passage go with it.
        outside, clear = np.ones((2, len(times)), dtype=bool)
        for start, end in spans:
            outside &= (times < start - 1e-6) | (times > end + 1e-6)
            clear &= (times < start - 0.06) | (times > end + 0.06)
        assert (after.frames["hz"] == before.frames["hz"])[outside].all()
        assert after.frames[clear].tobytes() == before.frames[clear].tobytes()
        assert (note_at_each_frame(after) == note_at_each_frame(before))[clear].all()
        if isinstance(edit, edits.PutBox | edits.DeleteBox | edits.Draw):
            assert {note for note in before.notes if note.by_hand} <= set(after.notes)
        assert all(a.onset < a.offset <= b.onset for a, b in itertools.pairwise(after.notes))

    reopened = open_song()
    for expected in states[-2::-1]:
        assert content(travel(reopened, forward=False)) == content(expected)
    for expected in states[1:]:
        assert content(travel(reopened, forward=True)) == content(expected)


def test_stored_activations_keep_the_pitch_within_three_cents(new_system):
    system, rng = new_system(), np.random.default_rng(0)
    midi = np.cumsum(rng.normal(0, 0.1, 300)) + 60
    pitch = np.exp(-(((system.bin_midi - midi[:, None]) / 0.4) ** 2))
    exact = Activations(0, pitch / pitch.sum(axis=1, keepdims=True), np.ones(300), np.zeros(300))
    records = np.frombuffer(stores.pack_activations(exact), stores.activation_record(len(pitch.T)))
    stored = stores.unpack_activations(records, 0)
    first, second = (hz_to_midi(system.track([each]).frequencies) for each in (exact, stored))
    assert np.abs(first - second).max() < 0.03


@pytest.mark.parametrize("level", [0, 3])
def test_the_pictures_are_brightest_at_the_right_pitch(song, level):
    analysis = song.analysis
    column = int(2.5 / analysis.system.frame_s) >> level
    salience = pictures.salience_tile(analysis, "any", level, 0)[column]
    spectrum = pictures.spectrogram_tile(analysis, level, 0)[column]
    for picture, midi in ((salience, 64), (spectrum, hz_to_midi(1000))):
        brightest = analysis.system.bin_midi[picture == picture.max()]
        assert brightest.mean() == pytest.approx(midi, abs=0.25)


def test_under_the_note_model_a_drawn_line_keeps_its_short_notes(open_song, new_system):
    song = open_song(system=new_system(notes_model="notes"))
    assert [midi for *_, midi in notes(now(song))] == [60, 64, 79, 65, 60]
    drawn = do(song, edits.Draw(100, [293.66] * 20 + [329.63] * 20))
    assert notes(drawn)[:4] == [(0.5, 1.0, 60), (1.0, 1.2, 62), (1.2, 1.4, 64), (1.4, 2.0, 60)]
