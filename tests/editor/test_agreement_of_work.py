"""Agreement among references that the editor exported."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from topline import cli
from topline.editor.editing import edits
from topline.errors import ToplineError, ToplineWarning
from topline.lab.agreement.display import study_text
from topline.lab.agreement.study import Design, study_agreement

pytestmark = pytest.mark.filterwarnings("ignore:.*(training takes|started from)")

RELEASED = Path(__file__).with_name("saved_by_c52f986")
DONE = edits.MarkDone(True)


@pytest.fixture
def annotate(open_song, new_recording):
    def work(annotator, *steps, **options):
        song = open_song(new_recording(annotator=annotator, **options))
        for step in steps:
            revision = song.snapshot().work.revision
            song.export(revision, references=True) if step == "export" else song.edit(
                step, revision
            )

    return work


@pytest.mark.parametrize(
    ("steps", "fault"),
    [
        ([DONE, edits.Silence(0, 8)], "edited since the last export"),
        ([DONE, edits.TransposeNotes(1, 1.1, 1)], "edited since the last export"),
        (["export"], "not marked as done"),
    ],
)
def test_unfinished_work_is_named_and_left_out(annotate, tmp_path, capsys, steps, fault):
    folder = tmp_path / "out"
    annotate("ada", DONE)
    annotate("bo", *steps)
    with (
        pytest.warns(ToplineWarning, match=f"left out, as {fault}: song by bo"),
        pytest.raises(ToplineError, match="no recording has two finished annotations"),
    ):
        study_agreement(Design(folder))
    with pytest.warns(ToplineWarning, match=f"counted, though {fault}"):
        assert fault in study_text(study_agreement(Design(folder, unfinished=True)))
    assert cli.main(["agreement", *map(str, folder.glob("*_REF_*"))]) == 0
    assert f"{fault}: {folder / 'song_REF_bo.txt'}" in capsys.readouterr().err


def test_moved_notes_lower_the_agreement_and_a_common_start_is_warned_of(annotate, tmp_path):
    annotate("ada", edits.ShiftOctave(3, 4.495, -1), edits.ShiftOctave(3, 4.495, 1), DONE)
    annotate("bo", edits.TransposeNotes(0, 8, 2), DONE)
    with pytest.warns(ToplineWarning, match="ada, bo started from salience and changed 0%"):
        study = study_agreement(Design(tmp_path / "out"))
    assert (study.mean["kappa"], study.mean["note_f1"][0][1]) == (1, 0)
    assert study.mean["note_kappa"] < 0.1
    assert [p["notes_changed"] for p in study.recordings["song"]["provenance"].values()] == [0, 1]


def test_each_start_is_recorded_with_the_share_that_was_changed(annotate, tmp_path):
    annotate("ada", edits.Draw(100, [440.0] * 200), DONE, blind=True)
    annotate("bo", edits.StartFrom("song_REF_ada.txt"), edits.Silence(1, 1.495), DONE)
    annotate("cy", edits.SwitchLead("bass"), edits.Silence(0, 8), DONE)
    study = study_agreement(Design(tmp_path / "out"))
    known = study.recordings["song"]["provenance"].values()
    assert [(each["started_from"], each["contour_changed"]) for each in known] == [
        (None, 1),
        ("song_REF_ada.txt", 0.25),
        ("salience", 1),
    ]
    assert [caution[:26] for caution in study.cautions] == [
        "bo started from an existin",
        "cy started from salience a",
    ]


def test_a_reference_that_another_program_changed_counts_and_is_named(annotate, tmp_path):
    for annotator in ("ada", "bo"):
        annotate(annotator, edits.Draw(100, [440.0] * 200), DONE, blind=True)
    path = tmp_path / "out/song_REF_bo.txt"
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert study_agreement(Design(path.parent)).cautions == []
    path.write_bytes(path.read_bytes().replace(b"440.000", b"0", 100))
    with pytest.warns(ToplineWarning, match="counted, though changed by another program"):
        assert study_agreement(Design(path.parent)).mean["kappa"] < 0.7


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "newer Topline"),
        ('"rho"', '"r"', "damaged"),
        ("{", "", "damaged"),
    ],
)
def test_a_study_that_cannot_be_used_is_named(tmp_path, capsys, old, new, message):
    path = tmp_path / "study.JSON"
    path.write_text((RELEASED / "agreement.json").read_text().replace(old, new))
    assert cli.main(["agreement", str(path)]) == 1
    assert re.search(rf"study\.JSON: .*{message}", capsys.readouterr().err)


def test_a_study_of_release_c52f986_opens_and_is_reproduced(new_recording, tmp_path, capsys):
    assert cli.main(["agreement", str(RELEASED / "agreement.json")]) == 0
    assert "| song      | almost perfect |          3 | 0.825 |" in capsys.readouterr().out

    folder = shutil.copytree(RELEASED, tmp_path / "out")
    shutil.copy(new_recording().audio, folder)
    with pytest.warns(ToplineWarning, match="edited since the last export: song by cy"):
        study = study_agreement(Design(folder, systems=["constant"], unfinished=True))
    stored = json.loads((RELEASED / "agreement.json").read_text())["mean"]
    assert study.mean["rho"] == pytest.approx(stored["rho"])
    for key in ("kappa", "voicing_detection", "modified_raw_pitch_accuracy"):
        np.testing.assert_allclose(study.mean[key], np.array(stored[key], dtype=float))
    # bo erased 0.7 of the 6.5 voiced seconds.
    changed = study.recordings["song"]["provenance"]["bo"]["contour_changed"]
    assert changed == pytest.approx(0.7 / 6.5, abs=0.005)
