import json
import ntpath
import os
import shutil
from pathlib import Path

import mido
import msgspec
import numpy as np
import pytest
import soundfile

import topline
from topline.annotations import read_annotation
from topline.datasets import find_clips
from topline.editor.analysis import cache
from topline.editor.editing import edits, history
from topline.editor.song import ConflictError
from topline.editor.song_files import SongFiles
from topline.errors import ToplineError, UsageError
from topline.export import FORMAT_SUFFIXES
from topline.pitch import midi_to_hz
from topline.systems import load_system, system_settings

RELEASED = Path(__file__).with_name("saved_by_c52f986")
DRAW = edits.Draw(100, [440.0] * 50)


def revision(song):
    return song.snapshot().work.revision


def do(song, edit):
    return song.edit(edit, revision(song)).work


def hz(song):
    return song.snapshot().work.annotation.frames["hz"]


def test_the_work_is_the_same_under_other_weights_which_serve_only_new_edits(open_song, new_system):
    first = open_song()
    do(first, edits.SwitchLead("bass"))
    saved = do(first, DRAW)
    second = open_song(system=new_system(leads=("any",), semitones=2))
    assert second.snapshot().work == saved
    assert "lacks the lead “bass”" in second.notices[0]
    do(second, edits.PutBox(edits.Box(1, "melody", 2.2, 2.8)))
    assert hz(second)[[120, 250, 500]] == pytest.approx([440, 370, 130.8], rel=0.01)


def test_the_network_runs_once_unless_its_result_is_damaged(open_song, new_system, tmp_path):
    system = new_system()
    expected = hz(open_song(system=system))
    assert (hz(open_song(system=system)) == expected).all()
    assert system.runs == 1
    os.truncate(next(tmp_path.glob("cache/*/*/any")), 100)
    assert (hz(open_song(system=system)) == expected).all()
    assert system.runs == 2


def test_the_cache_key_changes_with_each_setting_and_each_file_that_one_names(tmp_path):
    weights, identities = tmp_path / "notes.topline", set()
    for content, threshold in ((b"one", 0.5), (b"two", 0.5), (b"two", 0.4), (b"two", 0.4)):
        weights.write_bytes(content)
        settings = system_settings("salience", voicing_threshold=threshold)
        identities.add(cache.system_identity({**settings, "some_model": str(weights)}))
    assert len(identities) == 3


def test_the_cache_drops_old_songs_which_stay_editable(
    open_song, new_recording, tmp_path, monkeypatch
):
    monkeypatch.setattr(cache, "CACHE_BYTES", 1)
    old = open_song(new_recording("old"))
    open_song(new_recording("new", duration_s=3))
    assert len(list(tmp_path.glob("cache/*/*"))) == 1
    do(old, edits.PutBox(edits.Box(1, "melody", 3, 4, 350, 450)))
    assert hz(old)[350] == pytest.approx(392, rel=0.01)


def test_of_two_editors_the_later_is_refused_and_then_sees_the_others_work(open_song):
    first, second = open_song(), open_song()
    stale = revision(second)
    do(first, DRAW)
    with pytest.raises(ConflictError):
        second.edit(edits.Silence(0, 8), stale)
    do(second, edits.Draw(200, [220.0] * 50))
    assert hz(first)[[120, 220]].tolist() == [440, 220]


def test_an_edit_that_cannot_be_saved_is_not_made(open_song, monkeypatch):
    song = open_song()
    saved = do(song, DRAW)

    def fail(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(ToplineError, match="No space left"):
        patch.setattr(os, "fsync", fail)
        do(song, edits.Silence(0, 8))
    assert song.snapshot().work == open_song().snapshot().work == saved


def test_the_oldest_steps_are_forgotten(open_song, monkeypatch):
    monkeypatch.setattr(history, "MAX_STEPS", 2)
    song = open_song()
    for edit in (DRAW, edits.SplitNote(5), edits.Silence(7, 8)):
        work = do(song, edit)
    assert [step.title for step in work.undo] == ["the split", "erasing"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: text.replace('"version":2', '"version":3'), "newer Topline"),
        (lambda text: text.replace('"ada"', '"ada!"'), "the work of 'ada!'"),
    ],
)
def test_a_work_file_that_cannot_be_used_is_named_and_left_alone(open_song, spoil, message):
    song = open_song()
    do(song, DRAW)
    path = song.recording.work_path
    path.write_text(spoiled := spoil(path.read_text()))
    for attempt in (open_song, lambda: do(song, DRAW)):
        with pytest.raises(ToplineError, match=rf"song\.ada\.edit\.json: .*{message}"):
            attempt()
    assert path.read_text() == spoiled


def test_a_work_file_that_was_indented_and_saved_on_windows_still_opens(open_song):
    song = open_song()
    saved, path = do(song, DRAW), song.recording.work_path
    path.write_text(json.dumps(json.loads(path.read_text()), indent=2), "utf-8-sig", newline="\r\n")
    assert open_song().snapshot().work == saved


def test_work_of_release_c52f986_opens_whole_with_its_history_and_deleted_notes(
    open_song, new_recording, tmp_path
):
    shutil.copytree(RELEASED, tmp_path / "out")
    stored = json.loads((RELEASED / "song.ada.edit.json").read_text())
    song = open_song()
    work = song.snapshot().work
    assert (stored["version"], song.notices) == (1, [])
    assert msgspec.to_builtins(work.notes) == stored["notes"]
    assert (work.choices.done, work.choices.grid.metre, len(work.boxes)) == (True, "3/4", 1)
    reference = read_annotation(RELEASED / "song_REF_ada.txt").frequencies
    assert np.maximum(hz(song), 0) == pytest.approx(reference, abs=1e-3)

    def midi_at(time_s):
        return [n.midi for n in song.snapshot().work.notes if n.onset < time_s < n.offset]

    do(song, edits.SwitchLead("bass"))
    assert [midi_at(time_s) for time_s in (0.7, 1.2, 2.5, 7.4)] == [[48], [69], [], [71]]
    song = open_song()
    for _ in range(len(stored["undo"]) + 1):
        song.travel(revision(song), forward=False)
    assert [note.midi for note in song.snapshot().work.notes] == [60, 64, 79, 65, 60]

    song = open_song(new_recording(annotator="cy"))
    assert [note.midi for note in song.travel(revision(song), forward=True).work.notes] == [60]


def test_work_is_refused_for_another_recording_and_kept_for_a_new_copy(open_song, new_recording):
    do(open_song(), DRAW)
    assert "audio file has changed" in open_song(new_recording(duration_s=7.95)).notices[0]
    with pytest.raises(ToplineError, match="another recording"):
        open_song(new_recording(duration_s=5))


@pytest.mark.filterwarnings("ignore:.*(no steady beat|training takes)")
def test_each_annotators_references_are_found_and_other_formats_are_not(open_song, new_recording):
    formats = [name for name in FORMAT_SUFFIXES if name not in ("svg", "pdf")]
    for annotator in ("Zoë O'Neil", "../a1"):
        song = open_song(new_recording(annotator=annotator))
        do(song, DRAW)
        paths = song.export(revision(song), references=True, formats=formats)
        formats = ["midi"]
        assert all(path.stat().st_size for path in paths if path.suffix != ".txt")
    (clip,), unpaired = find_clips(song.recording.stem.parent)
    assert not unpaired
    assert [p.name for p in clip.reference_paths] == ["song_REF_Zoë_O_Neil.txt", "song_REF_a1.txt"]
    assert [p.name for p in clip.note_paths] == ["song_notes_Zoë_O_Neil.csv", "song_notes_a1.csv"]
    exported = read_annotation(clip.reference_paths[1]).signed_frequencies
    assert exported == pytest.approx(np.maximum(hz(song), 0), abs=1e-3)
    assert [note.midi for note in read_annotation(clip.note_paths[1]).notes()][:3] == [60, 69, 60]
    assert "song_REF_Zoë_O_Neil.txt" in song.others.files


def test_a_reference_that_would_hide_the_export_from_training_is_named(open_song):
    song = open_song()
    song.recording.stem.parent.mkdir()
    song.recording.stem.with_name("songREF.txt").touch()
    with pytest.warns(topline.ToplineWarning, match=r"songREF\.txt: training takes this"):
        song.export(revision(song), references=True)


def test_done_writes_the_references_and_a_later_edit_takes_the_mark_away(open_song):
    song = open_song()
    assert do(song, edits.MarkDone(True)).choices.done
    assert not do(song, DRAW).choices.done
    do(song, edits.MarkDone(True))
    assert read_annotation(song.recording.reference_paths["mirex"]).frequencies[120] == 440


def test_undo_restores_the_done_mark_only_while_the_references_fit(open_song):
    song = open_song()
    for edit in (edits.MarkDone(True), DRAW):
        do(song, edit)
    assert song.travel(revision(song), forward=False).work.choices.done
    for edit in (DRAW, edits.MarkDone(True)):
        do(song, edit)
    song.travel(revision(song), forward=False)
    assert not song.travel(revision(song), forward=False).work.choices.done


def test_edited_notes_are_in_the_sound_and_the_bends_but_not_in_the_contour(open_song):
    song = open_song()
    before = hz(song).copy()
    for edit in (
        edits.TransposeNotes(2.4, 2.5, 5),
        edits.PutNote(6.1, 6.9, 81),
        edits.DeleteNotes(5, 5.1),
    ):
        do(song, edit)
    formats = ["wav", "midi", "mirex"]
    wav, midi, mirex = song.export(
        revision(song), references=False, formats=formats, pitch_bends=True
    )
    sound, rate = soundfile.read(wav)

    def played_hz(time_s):
        spectrum = np.abs(np.fft.rfft(sound[int(time_s * rate) :][: rate // 2, 1]))
        return 2 * spectrum.argmax()

    assert [played_hz(t) for t in (1, 2.2, 5, 6.2)] == pytest.approx([262, 440, 0, 880], abs=3)
    time_s, wheel = 0, []
    for message in mido.MidiFile(midi):
        time_s += message.time
        wheel += [message.pitch] if message.type == "pitchwheel" and 1.9 < time_s < 2.9 else []
    assert abs(wheel[-1]) < 200
    assert read_annotation(mirex).signed_frequencies == pytest.approx(before, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*no steady beat")
def test_the_score_renames_a_doubtful_pitch_but_not_one_that_was_drawn(open_song):
    song = open_song()
    do(song, edits.SetGrid(edits.Grid(tempo_bpm=120, key="C major")))
    do(song, edits.PutBox(edits.Box(1, "melody", 6.2, 6.8, *midi_to_hz([61.25, 61.3]).tolist())))
    assert song.snapshot().work.notes[-2].midi == 61
    assert song.score().notes[-2].note.midi == 62
    do(song, edits.Draw(620, [float(midi_to_hz(61.3))] * 61))
    assert song.score().notes[-2].note.midi == 61


def test_the_recording_may_be_on_another_windows_drive(open_song, monkeypatch):
    song = open_song()
    monkeypatch.setattr(os.path, "relpath", lambda *_: ntpath.relpath(r"D:\song.wav", r"C:\out"))
    song.export(revision(song), references=True)
    assert song.recording.audio_link.samefile(song.recording.audio)


def test_a_file_that_was_changed_elsewhere_is_not_replaced(open_song):
    song = open_song()
    contour, notes = song.export(revision(song), references=True)
    notes.write_text("by someone else")
    before = contour.read_bytes()
    do(song, DRAW)
    with pytest.raises(ToplineError, match=r"song_notes_ada\.csv: this would overwrite"):
        song.export(revision(song), references=True)
    assert (notes.read_text(), contour.read_bytes()) == ("by someone else", before)


def test_references_are_not_put_beside_another_recording_of_that_name(open_song, new_recording):
    song = open_song()
    song.recording.stem.parent.mkdir()
    shutil.copy(new_recording("other", duration_s=1).audio, song.recording.audio_link)
    with pytest.raises(ToplineError, match="another recording"):
        song.export(revision(song), references=True)


@pytest.mark.parametrize("name", ["songREF.txt", "out/song_REF_ada.txt"])
def test_a_reference_is_corrected_as_a_copy(open_song, new_recording, tmp_path, name):
    reference, times = tmp_path / name, np.arange(0, 7.9, 256 / 44100)
    reference.parent.mkdir(exist_ok=True)
    np.savetxt(reference, np.c_[times, np.where(times > 0.5, 300, 0)], "%.6f")
    original = reference.read_bytes()
    song = open_song(new_recording(references=(reference,), start_from=reference))
    do(song, edits.SwitchLead("bass"))
    do(song, DRAW)
    assert hz(song)[[20, 70, 120, 400, 799]] == pytest.approx([0, 300, 440, 300, 0])
    if name.startswith("out"):
        with pytest.raises(ToplineError, match="would overwrite a reference"):
            song.export(revision(song), references=True)
    else:
        song.export(revision(song), references=True)
    assert reference.read_bytes() == original


@pytest.mark.parametrize("name", ["", " ", "a\nb", "x" * 41])
def test_an_annotator_needs_a_name(tmp_path, name):
    with pytest.raises(UsageError, match="give a name"):
        SongFiles(tmp_path, "", tmp_path, name)


@pytest.mark.parametrize(("duration_s", "level"), [(2, 0.3), (2, 0), (0.004, 0.3), (0, 0)])
def test_with_the_real_network_a_song_opens_as_it_is_extracted(
    open_song, new_recording, duration_s, level
):
    recording, times = new_recording(), np.arange(int(44100 * duration_s)) / 44100
    phase = 2 * np.pi * 330 * times + 2 * np.sin(2 * np.pi * 5 * times)
    soundfile.write(recording.audio, level * np.tanh(3 * np.sin(phase)), 44100)
    expected = topline.extract(recording.audio)
    song = open_song(recording, load_system("salience"))
    assert hz(song) == pytest.approx(expected.signed_frequencies, rel=1e-3)
    assert len(song.snapshot().work.notes) == len(expected.notes())
