import json

import pytest

from topline.cli import main
from topline.lab.evaluation import evaluate


def printed_json(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def test_score_takes_a_tolerance(tones, capsys):
    pair = ("score", tones / "high1REF.txt", tones / "high2REF.txt")
    assert printed_json(capsys, *pair)["overall_accuracy"] == 1
    assert printed_json(capsys, *pair, "--tolerance", 10)["overall_accuracy"] == 0.25
    assert printed_json(capsys, *pair, "--segment-reference")["note_f1"] == 1
    assert main(list(map(str, pair))) == 0
    assert "| Overall accuracy | 100.0 |" in " ".join(capsys.readouterr().out.split())


def test_score_matches_the_golden_results_of_mir_eval(data_root, capsys):
    folder = data_root / "formats" / "mir_eval_melody"
    for case in ("00", "02", "04"):
        scores = printed_json(capsys, "score", folder / f"ref{case}.txt", folder / f"est{case}.txt")
        for name, value in json.loads((folder / f"output{case}.json").read_text()).items():
            assert scores[name.lower().replace(" ", "_")] == pytest.approx(value, abs=1e-12)


def test_agreement_prints_kappa_rho_and_the_matrices(tmp_path, write_clip, capsys):
    write_clip(tmp_path, "song", 440, references=("A", "B", "C"))
    first, second, third = (str(tmp_path / f"song{tag}.txt") for tag in "ABC")
    scores = printed_json(capsys, "agreement", first, second, "--estimate", third)
    assert scores["kappa"] == pytest.approx(0.32 / 0.42)
    assert scores["rho"] == pytest.approx(scores["kappa_with_estimate"] / scores["kappa"])
    assert main(["agreement", first, second, "--tolerances", "5,25"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "0.762 (substantial)" in printed
    assert "| songA.txt | songB.txt | 86.7 | 86.7 |" in printed


def test_vocaditos_annotators_agree_closely(data_root, capsys):
    annotators = sorted((data_root / "eval" / "vocadito").glob("*notesA*.csv"))
    assert printed_json(capsys, "score", *annotators)["note_f1"] == pytest.approx(0.86, abs=0.005)
    assert printed_json(capsys, "agreement", *annotators)["kappa_label"] == "almost perfect"


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["score", "tones/low1REF.txt", "absent.txt"], 1),
        (["score", "tones/low1REF.txt", "tones/low1REF.txt", "--tolerance", "0"], 2),
        (["agreement", "tones/low1REF.txt"], 2),
        (["benchmark", "sped", "--data", "."], 2),
        (["benchmark", "--data", "absent"], 2),
    ],
)
def test_faults_take_one_line(tones, capsys, arguments, status):
    assert main(arguments) == status
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)


def test_singing_on_after_the_last_note_of_a_note_list_is_a_false_alarm(tones, capsys):
    (tones / "high1REF.txt").rename("estimate.txt")
    (tones / "high1_notes.csv").write_text("onset,offset,frequency\n0,0.25,1000\n")
    scores = printed_json(capsys, "score", tones / "high1_notes.csv", "estimate.txt")
    assert scores["overall_accuracy"] == pytest.approx(0.5)
    in_folder = evaluate(["constant"], tones).per_clip("constant", "overall_accuracy")
    assert in_folder[0] == pytest.approx(0.25, abs=0.01)
