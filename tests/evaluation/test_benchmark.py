import importlib
import json
import math
import os
import shutil
import sys

import pytest
import soundfile

from topline.cli import main
from topline.cli.benchmark import launcher, lines, processes, song_files, streaming
from topline.cli.benchmark.bench import Bench
from topline.cli.benchmark.parts import PARTS
from topline.cli.benchmark.targets import all_targets, targets_table
from topline.cli.benchmark.usage import measure, other_installation
from topline.errors import ToplineError, UsageError
from topline.files.model_file import shipped_model_path
from topline.models.baselines.constant import Constant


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


def test_without_wait4_a_process_is_sampled_or_else_only_timed(monkeypatch, capsys):
    pytest.importorskip("psutil")
    monkeypatch.delattr(os, "wait4", raising=False)
    busy = (
        "import time; x = b'x' * 100_000_000\nwhile time.process_time() < 0.4: pass\nprint('done')"
    )
    assert launcher.launch([sys.executable, "-c", busy], 0) == 0
    _, cpu_s, peak_mb, output = json.loads(capsys.readouterr().out)
    assert (0 < cpu_s < 0.6, 100 < peak_mb < 150, output) == (True, True, "done\n")

    monkeypatch.setitem(sys.modules, "psutil", None)
    assert launcher.launch([sys.executable, "-c", "raise SystemExit(3)"], 0) == 1
    wall_s, cpu_s, peak_mb, _ = json.loads(capsys.readouterr().out)
    assert (wall_s > 0, math.isnan(cpu_s), math.isnan(peak_mb)) == (True, True, True)


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs Linux")
def test_a_process_gets_its_cores_and_no_thread_limit(tmp_path, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    code = "import os; print(len(os.sched_getaffinity(0)), os.getenv('OMP_NUM_THREADS'))"
    assert measure([sys.executable, "-c", code], folder=tmp_path, cores=1).output == "1 None\n"


def test_every_part_exists_and_no_target_is_declared_twice():
    for name, part in PARTS.items():
        assert callable(
            getattr(importlib.import_module(f"topline.cli.benchmark.{part.module}"), name)
        )
    assert len({(each.system, each.figure) for each in all_targets()}) == len(all_targets())


def test_a_line_is_asked_of_a_system_that_has_it_and_not_measured_otherwise(
    root, songs, write_clip, monkeypatch
):
    write_clip(root / "eval" / "bach10_bass", "chorale", 130)
    bench = Bench(root, {"salience": "constant"}, [], root)
    voice, bass = lines.voice(bench), lines.bass(bench)
    assert voice.tables[0].rows == [["salience", "its default", "100.0", "100.0", "100.0"]]
    assert bass.tables[0].rows == [["salience", "not measured"]]
    assert [row[-1] for row in targets_table(voice.figures).rows] == ["not measured"] * 3

    class Lines(Constant):
        leads = ("any", "voice", "bass")

        def __init__(self, lead="any", frequency_hz=None, **settings):
            super().__init__(frequency_hz=130 if lead == "bass" else 1000, **settings)

    monkeypatch.setattr("topline.models.baselines.constant.Constant", Lines)
    assert lines.bass(bench).tables[0].rows == [["salience", "100.0 / 75.0"]]
    verdicts = [row[-1] for row in targets_table(lines.voice(bench).figures).rows]
    assert verdicts == ["met", "MISSED", "met"]


def test_the_files_part_runs_the_other_installation_on_the_same_files(root, songs, monkeypatch):
    monkeypatch.setattr(song_files, "_RUNS", 1)
    (root / "old" / "topline").mkdir(parents=True)
    (root / "old" / "topline" / "__init__.py").touch()
    (root / "old" / "topline" / "cli.py").write_text(
        "import os, sys; print(*os.listdir(sys.argv[2]), *sys.argv[3:7], file=open('calls', 'a'))"
    )
    other = other_installation(root / "old", folder=root)
    bench = Bench(root, {"salience": "constant"}, [], root, other=other, max_songs=1)
    findings = song_files.files(bench)
    assert (root / "calls").read_text().splitlines() == [
        f"0.{ending} --system salience --format csv,midi" for ending in ("mp3", "flac")
    ]
    assert list(findings.figures) == [
        ("salience", f"{kind} against other") for kind in ("MP3", "FLAC")
    ]
    assert all(speed > 0 for speed in findings.figures.values())
    for path in (root / "absent", songs / "rap.wav"):
        with pytest.raises(UsageError, match="no other Topline"):
            other_installation(path, folder=root)


def test_any_model_file_has_the_targets_of_its_system(root, capsys):
    trial = shutil.copy(shipped_model_path("salience"), root / "trial.topline")
    assert main(["benchmark", "size", "level", "--data", str(root), "--systems", str(trial)]) == 0
    tables = " ".join(capsys.readouterr().out.split())
    assert (
        f"| trial | size of the weights (MB) | < 4 | {trial.stat().st_size / 1e6:.2f} | met |"
        in tables
    )
    assert "| trial | overall accuracy lost to a quiet passage | < 3 |" in tables


def test_targets_are_met_missed_or_not_measured():
    table = targets_table({("hcs", "speed"): 2.999, ("salience", "hour peak_mb"): 179.0})
    assert {row[0]: row[-1] for row in table.rows} == {"salience": "met", "hcs": "MISSED"}
    assert table.title == f"Targets: 1 met, 1 missed, {len(all_targets()) - 2} not measured"


def test_a_stream_is_steady_and_drift_would_show(root):
    bench = Bench(root, {"salience": "salience"}, [], root, hour_s=1)
    assert streaming.endurance(bench).figures["salience", "stream steadiness"] == 100

    def rows(lost_frames):
        pitches = (200 + (n + lost_frames * (n >= 2400)) % 1200 for n in range(3600))
        return "time,frequency\n" + "".join(f"{n / 100},{hz}\n" for n, hz in enumerate(pitches))

    assert streaming._unchanged_percent(rows(0), 3) == 100
    assert streaming._unchanged_percent(rows(2), 3) == 0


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
    assert "| salience | raw pitch accuracy on adc2004_tuning (%) | ≥ 92.2 |" in tables
