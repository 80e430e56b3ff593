"""The tutorial, as a newcomer would follow it."""

import json
import re
import shlex
import sys
from pathlib import Path

import pytest

from topline import cli

DOCS = Path(__file__).parents[1] / "docs"
BLOCKS = re.findall(
    r"```(python|bash)\n(.*?)\n```", (DOCS / "tutorial.md").read_text("utf-8"), re.S
)


def test_every_step_works_and_shows_what_the_text_says(tmp_path, monkeypatch, capfd):
    pytest.importorskip("fluidsynth")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TOPLINE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    monkeypatch.setattr(sys, "argv", [])
    names = {}
    for language, code in BLOCKS:
        if language == "python":
            exec(code, names)
        else:
            assert cli.main(shlex.split(code.replace("\\\n", ""))[1:]) == 0, code
    assert "cube_root [(" in capfd.readouterr().out
    errors = names["run"].data.metrics
    assert errors["train_error"] < errors["test_error"] / 2
    ranking = json.loads(Path("results/results.json").read_text())["ranking"]
    assert ranking[0] == "salience"
    assert len(ranking) == 3
    assert all(Path(name).exists() for name in ("tune1.mid", "tune1.png", "results/report.html"))


def test_the_notebook_has_the_same_code():
    cells = json.loads((DOCS / "tutorial.ipynb").read_text("utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    wanted = [f"%%bash\n{text}" if language == "bash" else text for language, text in BLOCKS]
    assert code == wanted, "run: make docs"
