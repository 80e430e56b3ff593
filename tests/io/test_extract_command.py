import io
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from topline import __version__
from topline.annotations import read_annotation
from topline.cli import COMMANDS, main
from topline.export import FORMAT_SUFFIXES
from topline.models.baselines.constant import Constant

COMMAND = [sys.executable, "-m", "topline.cli"]


@pytest.fixture
def extract(tmp_path, monkeypatch, capsys):
    """Run in `tmp_path` with the constant system; return the status, output lines and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())

    def extract(*arguments):
        try:
            status = main(["extract", "--system", "constant", *map(str, arguments)])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return status, out.splitlines(), err

    return extract


def listing(folder):
    return sorted(p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if p.is_file())


def duration_s(path):
    return round(read_annotation(path).times[-1], 2)


@pytest.mark.parametrize("length_s", [0, 0.5])
def test_every_format_is_written_and_named(extract, write_tone, length_s):
    write_tone(Path("my 歌.v2.WAV"), duration_s=length_s)
    status, written, errors = extract(
        "my 歌.v2.WAV", "--format", ",".join(FORMAT_SUFFIXES), "-o", "o"
    )
    lines = [line for line in errors.splitlines() if "no installed font has '歌'" not in line]
    assert (status, len(lines), "no steady beat" in errors) == (0, 1, True)
    assert written == [f"o/my 歌.v2{suffix}" for suffix in FORMAT_SUFFIXES.values()]
    assert [name for name in written if not Path(name).stat().st_size] == ["o/my 歌.v2.beats.txt"]


def test_standard_input_is_read_like_a_file(extract, write_tone, monkeypatch):
    content = write_tone(Path("a.flac"), duration_s=0.7).read_bytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert extract("-", "--format", "csv,wav", "--lead", "any") == (
        0,
        ["stdin.f0.csv", "stdin.melody.wav"],
        "",
    )
    assert duration_s("stdin.f0.csv") == 0.7


def test_no_melody_is_said_and_the_files_are_still_written(extract):
    soundfile.write("quiet.wav", np.zeros(8000), 8000)
    status, written, errors = extract("quiet.wav", "--system", "salience", "--format", "musicxml")
    assert (status, written) == (0, ["quiet.musicxml"])
    assert "quiet.wav: no melody was found" in errors


def test_an_option_that_changes_nothing_is_pointed_out(extract, write_tone):
    errors = extract(write_tone(Path("a.wav")), "--format", "midi", "--key", "F")[2]
    assert "--key changes nothing in midi" in errors


def test_short_notes_can_be_left_out(extract, write_tone):
    for shortest_s, notes in ((0.4, 1), (0.6, 0)):
        extract(write_tone(Path("a.wav")), "--format", "notes", "--min-note", shortest_s)
        assert len(Path("a.notes.csv").read_text().splitlines()) == 1 + notes


def test_folders_are_searched_and_mirrored(extract, write_tone):
    for name in ("in/a.wav", "in/deep/er/a.FLAC", "in/.hidden/b.wav"):
        write_tone(Path(name))
    Path("in/notes.txt").touch()
    assert extract("in", "in/a.wav", "-o", "out")[0] == 0
    assert listing("out") == ["a.f0.csv", "deep/er/a.f0.csv"]


@pytest.mark.parametrize(
    ("names", "stems"),
    [
        (["a.wav", "a.flac"], ["a.wav", "a.flac"]),
        (["x/a.wav", "y/a.wav"], ["x/a", "y/a"]),
        (["a.wav", "a.flac", "a.wav.flac"], ["a.wav-2", "a.flac", "a.wav.flac"]),
        (["A.wav", "a.wav"], ["A.wav-1", "a.wav-2"]),
    ],
)
def test_inputs_with_one_stem_keep_their_own_outputs(extract, write_tone, names, stems):
    for length_s, name in enumerate(names, start=1):
        write_tone(Path(name), duration_s=length_s)
    status, written, _ = extract(*names, "-o", "out")
    assert status == 0
    assert [duration_s(path) for path in written] == list(range(1, len(names) + 1))
    if len(names) == 2:
        assert written == [f"out/{stem}.f0.csv" for stem in stems]


def test_no_output_overwrites_an_input(extract, write_tone):
    write_tone(Path("a.wav"))
    before = write_tone(Path("a.melody.wav")).read_bytes()
    _, written, _ = extract(".", "--format", "wav")
    assert written == ["a.melody.melody.wav", "a.wav.melody.wav"]
    assert Path("a.melody.wav").read_bytes() == before
    # A second run does not take the first one's sonifications for songs.
    assert extract(".", "--format", "wav")[1] == written


@pytest.mark.parametrize("jobs", [1, 2])
def test_bad_files_are_named_and_the_rest_finish(extract, write_tone, jobs):
    write_tone(Path("in/z.wav"))
    Path("in/bad.mp3").write_text("not audio")
    soundfile.write("in/nan.wav", np.array([0.1, np.nan, 0.2]), 8000, "FLOAT")
    Path("empty").mkdir()
    status, written, errors = extract("in", "gone.wav", "empty", "--jobs", jobs)
    assert (status, written) == (1, ["nan.f0.csv", "z.f0.csv"])
    for fault in ("error: in/bad.mp3", "error: gone.wav", "error: empty", "warning: in/nan.wav"):
        assert errors.count(fault) == 1
    assert errors.endswith("2 done, 0 skipped, 2 failed\n")


def test_a_bug_on_one_file_does_not_stop_the_batch(extract, write_tone, monkeypatch):
    real = Constant.extract
    monkeypatch.setattr(Constant, "extract", lambda s, a, r: real(s, a, r) if len(a) else a[0])
    write_tone(Path("a.wav"), duration_s=0)
    status, written, errors = extract("a.wav", write_tone(Path("b.wav")))
    assert (status, written) == (1, ["b.f0.csv"])
    assert "a.wav: IndexError" in errors


def test_skip_existing_writes_only_what_is_missing(extract, write_tone):
    write_tone(Path("a.wav"))
    Path("a.f0.csv").write_text("kept")
    assert extract("a.wav", "--format", "csv,mirex", "--skip-existing")[:2] == (0, ["a.f0.txt"])
    assert extract("a.wav", "--skip-existing")[:2] == (0, [])
    assert Path("a.f0.csv").read_text() == "kept"


def test_settings_reach_the_system(extract, write_tone):
    extract(write_tone(Path("a.wav")), "--set", "frequency_hz=4.4e2")
    assert set(read_annotation("a.f0.csv").frequencies) == {440}
    shown = extract("--system", "pyin", "--fmin", "99", "--fmax", "999", "--show-settings")[1]
    assert {"fmin_hz: 99.0", "fmax_hz: 999.0"} <= set(shown)


@pytest.mark.parametrize(
    "arguments",
    [
        *(["--format", "mp3"], ["--jobs", "0"], ["--system", "nope"], ["--fmin", "100"]),
        *(["--set", "hop_s"], ["--set", "hop_s=["], ["--set", "hop_s=fast"], ["-o", "a.wav"]),
        *(["--format", "midi", "--tempo", "0"], ["--colour"], ["--lead", "voice"], ["-", "-"]),
        *(["--format", "beats", "--key", "H"], ["--format", "beats", "--metre", "4"]),
        *(["--instrument", "kazoo"], ["--instrument", "0"], ["--min-note", "nan"]),
    ],
)
def test_wrong_usage_is_one_line_and_status_2(extract, write_tone, arguments):
    status, written, errors = extract(write_tone(Path("a.wav")), *arguments)
    assert (status, written, errors.count("\n")) == (2, [], 1)
    assert listing(".") == ["a.wav"]


def test_version_and_help(capsys):
    for arguments, expected in [
        (["--version"], [f"topline {__version__}"]),
        (["--help"], ["examples:", *COMMANDS]),
        (["extract", "--help"], ["examples:", "topline extract song.mp3"]),
    ]:
        with pytest.raises(SystemExit, match="0"):
            main(arguments)
        out = capsys.readouterr().out
        assert all(text in out for text in expected)


def test_a_full_disk_leaves_no_file_behind(tmp_path, write_tone):
    write_tone(tmp_path / "long.wav", duration_s=20)
    write_tone(tmp_path / "short.wav", duration_s=0.1)
    for name in ("csv", "wav"):
        result = subprocess.run(
            [*COMMAND, "extract", ".", "--system", "constant", "--format", name, "-o", name],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        )
        assert result.returncode == 1
        assert f"long{FORMAT_SUFFIXES[name]}: cannot write" in result.stderr
        assert listing(tmp_path / name) == [f"short{FORMAT_SUFFIXES[name]}"]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_rerun_resumes_after_a_kill_in_mid_write(extract, write_tone, number):
    for name in "abc":
        write_tone(Path(f"in/{name}.wav"))
    script = f"""
import os, signal, sys
from topline.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
def die_on_the_second_file(descriptor):
    if os.path.exists("out/a.f0.csv"):
        os.ftruncate(descriptor, 50)
        signal.raise_signal({int(number)})
os.fsync = die_on_the_second_file
sys.exit(main(["extract", "in", "--system", "constant", "-o", "out"]))
"""
    killed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert killed.returncode == (-number if number == signal.SIGKILL else 128 + number)
    assert "Traceback" not in killed.stderr
    assert len(listing("out")) == (2 if number == signal.SIGKILL else 1)
    status, written, _ = extract("in", "-o", "out", "--skip-existing")
    assert (status, written) == (0, ["out/b.f0.csv", "out/c.f0.csv"])
    assert [duration_s(path) for path in written] == [0.5, 0.5]


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads through /proc")
def test_one_job_is_one_thread_and_imports_nothing_heavy(tmp_path, write_tone):
    write_tone(tmp_path / "a.flac")
    script = """
import os, sys
from topline.cli import main
status = main(["extract", "a.flac", "--format", "csv,midi", "--jobs", "1"])
heavy = {"hydra", "librosa", "matplotlib", "mlflow", "numba", "scipy", "sklearn", "torch"}
print(status, len(os.listdir("/proc/self/task")), sorted(heavy & set(sys.modules)))
"""
    environment = {key: value for key, value in os.environ.items() if "THREADS" not in key}
    output = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    )
    assert output.splitlines()[-1] == "0 1 []"
