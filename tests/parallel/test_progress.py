import sys
from itertools import count

import pytest

from topline.progress import progress


@pytest.fixture
def ten_seconds_an_item(monkeypatch):
    monkeypatch.setattr("topline.progress.monotonic", count(0, 10).__next__)


def test_a_log_gets_lines_at_growing_intervals(ten_seconds_an_item, capsys):
    assert list(progress(range(12), "Training", done=88)) == list(range(12))
    assert capsys.readouterr().err.splitlines() == [
        "topline: Training: 90 of 100 in 00:20, about 01:40 left",
        "topline: Training: 93 of 100 in 00:50, about 01:10 left",
        "topline: Training: 99 of 100 in 01:50, about 00:10 left",
    ]


def test_a_loop_of_unknown_length_is_counted(ten_seconds_an_item, capsys):
    list(progress(iter("abc"), "Reading"))
    assert capsys.readouterr().err == "topline: Reading: 2 in 00:20\n"


def test_short_work_is_silent_in_a_log_and_has_a_bar_on_a_terminal(capsys, monkeypatch):
    list(progress(range(5), "Quick"))
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    list(progress(range(5), "Quick"))
    assert "\rQuick:   0%" in capsys.readouterr().err
