import json

import numpy as np
import pytest
import soundfile

from topline import cli
from topline.annotations import read_annotation
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.lab.agreement.display import study_text
from topline.lab.agreement.pools import find_pools
from topline.lab.agreement.study import Design, study_agreement
from topline.metrics import note_scores

# The voicing of Balke et al.'s figure 4, in which κ is 11/56; ada and bo alone reach 1/6.
FIGURE_4 = {"ada": [0, 1, 1, 1, 0], "bo": [0, 1, 1, 0, 1], "cy": [0, 1, 0, 0, 0]}
UNANIMOUS = dict.fromkeys(FIGURE_4, (0, 1, 1, 0, 0))


def write(folder, recording, voicings, hz=None):
    folder.mkdir(exist_ok=True)
    soundfile.write(folder / f"{recording}.wav", np.sin(np.arange(4000)), 8000)
    for who, voicing in voicings.items():
        track = np.repeat(voicing, 10) * (hz or {}).get(who, 440)
        np.savetxt(folder / f"{recording}_REF_{who}.txt", np.c_[np.arange(50) / 100, track])


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "set", "first", FIGURE_4)
    write(tmp_path / "set", "second", UNANIMOUS, hz={"bo": 440 * 2 ** (15 / 1200)})
    return tmp_path / "set"


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("a.wav aREF.txt a_REF_bo.txt a_notes_bo.csv a.f0.csv", {"a": ["REF", "bo"]}),
        ("v_1.flac v_1_f0.csv v_1_notesA1.csv v_1_notesA2.csv", {"v_1": ["A1", "A2"]}),
        ("a.wav aREF1.txt aREF2.txt a_notes_cy.csv", {"a": ["1", "2", "cy"]}),
        ("audio/a.wav ada/a.txt bo/a.txt", {"a": ["ada", "bo"]}),
        ("ada/aREF.txt bo/aREF.txt", {"a": ["ada", "bo"]}),
        ("Bech-ST_A1.csv Bech-ST_A4.csv README.txt", {"Bech-ST": ["A1", "A4"]}),
    ],
)
def test_annotators_are_named_by_file_or_by_folder(tmp_path, names, expected):
    for name in names.split():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert {pool.name: list(pool.annotations) for pool in find_pools(tmp_path)} == expected


def test_the_output_folders_of_two_editors_form_one_pool(tmp_path):
    (tmp_path / "a.wav").touch()
    for who in ("ada", "bo"):
        (tmp_path / who).mkdir()
        (tmp_path / who / "a.wav").symlink_to(tmp_path / "a.wav")
        (tmp_path / who / f"a_REF_{who}.txt").touch()
    assert [(pool.name, *pool.annotations) for pool in find_pools(tmp_path)] == [("a", "ada", "bo")]


def test_matrices_and_curves_are_means_over_the_recordings_that_have_the_pair(folder):
    write(folder, "third", {"ada": [1, 1, 0, 0, 0], "cy": [0, 0, 1, 1, 1]})
    study = study_agreement(Design(folder, tolerances_cents=[10, 20]))
    assert [each["kappa"] for each in study.recordings.values()] == pytest.approx([11 / 56, 1, -1])
    assert study.mean["voicing_detection"][0][1:] == pytest.approx([5 / 6, (1 / 3 + 1 + 0) / 3])
    assert [matrix[0][1] for matrix in study.mean["raw_pitch_accuracy"]] == pytest.approx(
        [1 / 3, 5 / 6]
    )
    assert [matrix[0][1] for matrix in study.mean["modified_raw_pitch_accuracy"]] == [0.5, 1]


def test_rho_is_found_for_systems_and_for_saved_estimates(folder, tmp_path):
    (tmp_path / "saved").mkdir()
    for name in ("first", "second"):
        (folder / f"{name}_REF_cy.txt").rename(tmp_path / "saved" / f"{name}.f0.txt")
    study = study_agreement(Design(folder, systems=["constant"], saved=tmp_path / "saved"))
    assert study.recordings["first"]["rho"]["saved"] == pytest.approx(11 / 56 * 6)
    assert study.mean["rho"]["saved"] == pytest.approx((11 / 56 * 6 + 1) / 2)
    assert study.mean["voicing_false_alarm"][0][study.names.index("constant")] == 1


def test_stand_ins_are_said_to_be_systems(folder):
    study = study_agreement(Design(folder, annotators=["bo"], stand_ins=["constant"]))
    assert study.annotators == ["bo", "constant"]
    assert "Systems stand in for annotators (constant)" in study_text(study)


def test_what_cannot_be_compared_is_named(folder):
    write(folder, "lonely", {"ada": FIGURE_4["ada"]})
    with pytest.warns(ToplineWarning, match="1 left out .*: lonely"):
        study_agreement(Design(folder))
    with pytest.raises(UsageError, match="no annotator di; it has ada, bo, cy"):
        study_agreement(Design(folder, annotators=["ada", "di"]))
    with pytest.raises(ToplineError, match="no recording has two annotators"):
        study_agreement(Design(folder, annotators=["ada"]))


def test_the_command_logs_a_run_and_goes_on_past_a_bad_file(folder, tmp_path, project, capsys):
    (folder / "second_REF_bo.txt").write_text("no numbers")
    assert cli.main(["agreement", "set", "--systems", "constant", "--json"]) == 1
    out, error = capsys.readouterr()
    assert list(json.loads(out)["recordings"]) == ["first"]
    assert "second_REF_bo.txt" in error

    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{tmp_path}/runs/mlflow.db")
    (run,) = client.search_runs([client.get_experiment_by_name("topline").experiment_id])
    assert run.data.metrics["kappa"] == pytest.approx(11 / 56)
    curve = client.get_metric_history(run.info.run_id, "raw_pitch_accuracy.ada.bo")
    assert sorted(point.step for point in curve) == [1, 10, 20, 30, 40, 50]
    assert len(client.list_artifacts(run.info.run_id)) == 4


def test_vocaditos_two_annotators_agree_almost_perfectly(data_root):
    folder = data_root / "eval/vocadito"
    study = study_agreement(Design(folder))
    assert (study.annotators, round(study.mean["kappa"], 2)) == (["A1", "A2"], 0.95)
    assert round(study.mean["note_kappa"], 2) == 0.95
    first, second = (read_annotation(p).notes() for p in folder.glob("*_notesA?.csv"))
    assert study.mean["note_f1"][0][1] == pytest.approx(note_scores(first, second)["note_f1"])
