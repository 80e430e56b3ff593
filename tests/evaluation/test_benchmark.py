import sys

import pytest
import soundfile

from topline.cli import main
from topline.cli.benchmark import processes
from topline.cli.benchmark.bench import Bench
from topline.cli.benchmark.targets import all_targets, targets_table
from topline.cli.benchmark.usage import measure
from topline.errors import ToplineError


@pytest.fixture
def root(tmp_path, write_clip):
    write_clip(tmp_path / "eval" / "adc2004_tuning", "high", 1000)
    write_clip(tmp_path / "eval" / "adc2004_tuning", "low", 300)
    return tmp_path


def test_a_process_is_charged_its_own_memory_and_not_its_parents(tmp_path):
    ballast = b"x" * 300_000_000
    usage = measure([sys.executable, "-c", "print(len(b'x' * 100_000_000))"], folder=tmp_path)
    assert 100 < usage.peak_mb < len(ballast) / 2e6
    assert usage.output == "100000000\n"
    with pytest.raises(ToplineError, match="failed: gave up"):
        measure([sys.executable, "-c", "raise SystemExit('gave up')"], folder=tmp_path)


def test_targets_are_met_missed_or_not_measured():
    table = targets_table({("hcs", "speed"): 2.999, ("salience", "hour peak_mb"): 179.0})
    assert {row[0]: row[-1] for row in table.rows} == {"salience": "met", "hcs": "MISSED"}
    assert table.title == f"Targets: 1 met, 1 missed, {len(all_targets()) - 2} not measured"


def test_the_song_part_extracts_a_file_of_the_stated_length(root):
    bench = Bench(root, {"melodia": "constant"}, [], root, song_s=4.5)
    figures = processes.song(bench).figures
    assert soundfile.info(root / "4.5s.wav").duration == 4.5
    assert (root / "4.5s.f0.csv").exists()
    assert figures["melodia", "song speed"] == 1


def test_the_command_prints_what_it_can_and_names_the_part_that_failed(root, capsys):
    options = ["--data", str(root), "--systems", "constant,salience", "--sets", "adc2004_tuning"]
    assert main(["benchmark", "notes", "accuracy", "speed", *options]) == 1
    printed = capsys.readouterr()
    tables = " ".join(printed.out.split())
    assert "error: notes:" in printed.err
    assert "| constant | 50.0 / 37.5 |" in tables
    assert "| salience | raw pitch accuracy on adc2004_tuning (%) | ≥ 93 |" in tables
