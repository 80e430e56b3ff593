"""Other people's trackers: SwiftF0, and any program."""

import contextlib
import json
import pickle
import shutil
import sys

import numpy as np
import psutil
import pytest

from topline import ToplineError, extract
from topline.files.model_file import ModelFile
from topline.models.baselines.program import Program
from topline.systems import load_system

RATE = 16000
GLIDE_HZ = np.geomspace(200, 400, RATE)


@pytest.fixture(scope="module")
def glide():
    """A second that rises by an octave, then half a second of silence."""
    phase = 2 * np.pi * np.cumsum(GLIDE_HZ) / RATE
    tone = sum(0.2 * np.sin(k * phase) / k for k in range(1, 8))
    return np.append(tone, np.zeros(RATE // 2)).astype(np.float32)


def assert_follows_the_glide(melody, tolerance):
    sung, rest = (melody.times > 0.15) & (melody.times < 0.9), melody.times > 1.2
    expected_hz = GLIDE_HZ[np.round(melody.times[sung] * RATE).astype(int)]
    np.testing.assert_allclose(melody.signed_frequencies[sung], expected_hz, rtol=tolerance)
    assert rest.any()
    assert not melody.voiced[rest].any()


@pytest.mark.parametrize("gain", [1, 1e-3])
def test_swiftf0_follows_a_glide_at_any_level(glide, gain):
    pytest.importorskip("swift_f0")
    system = pickle.loads(pickle.dumps(load_system("swiftf0")))
    assert_follows_the_glide(extract(gain * glide, sample_rate=RATE, system=system), 0.01)


def test_swiftf0_obeys_its_range_and_names_its_extra(glide, monkeypatch):
    pytest.importorskip("swift_f0")
    melody = extract(glide, sample_rate=RATE, system="swiftf0", fmin_hz=300)
    assert melody.frequencies[melody.voiced].min() > 285
    monkeypatch.setitem(sys.modules, "swift_f0", None)
    with pytest.raises(ToplineError, match=r"\[peers\]"):
        load_system("swiftf0")


@pytest.mark.skipif(not shutil.which("aubiopitch"), reason="needs aubiopitch, from aubio-tools")
def test_a_real_program_is_read_from_its_standard_output(glide):
    system = Program(command=["aubiopitch", "-i", "{input}", "-H", 256, "-s", -60])
    assert_follows_the_glide(extract(glide, sample_rate=RATE, system=system), 0.03)
    assert system.external_cpu_s > 0


def python(script, *arguments, **settings):
    command = [sys.executable, "-S", "-c", f"import sys; {script}", "{input}", *arguments]
    return Program(command=command, sample_rate_hz=RATE, **settings)


WRITE = (
    "file = open(sys.argv[2].removeprefix('--out='), 'w'); "
    "file.writelines(f'{ms} 57\\n' for ms in range(50, 950, 10)); file.close()"
)


@pytest.mark.parametrize(
    ("argument", "output"), [("--out={output}", None), ("{folder}/input.f0.csv", "input.f0.csv")]
)
def test_a_result_file_is_read_in_its_units_and_put_on_a_grid_from_zero(glide, argument, output):
    system = python(WRITE, argument, output=output, pitch_unit="midi", time_unit="ms")
    melody = system.extract(glide[:RATE], RATE)
    np.testing.assert_allclose(melody.times, np.arange(101) / 100)
    np.testing.assert_allclose(melody.signed_frequencies[5:95], 220)
    assert not melody.voiced[97:].any()


def test_the_input_is_a_wav_file_and_arguments_pass_through_no_shell(glide):
    script = (
        "import wave; sound = wave.open(sys.argv[1]); "
        "sys.exit(f'{sound.getparams()[:4]} {sys.argv[2:]}')"
    )
    with pytest.raises(ToplineError) as caught:
        python(script, "$HOME; *", "{a} b").extract(glide, RATE)
    assert "status 1; it said: (1, 2, 16000, 24000) ['$HOME; *', '{a} b']" in str(caught.value)


@pytest.mark.parametrize(
    ("script", "fault"),
    [
        ("print('log\\n' * 9999, 'no GPU', file=sys.stderr); sys.exit(3)", r"3; .*log no GPU$"),
        ("pass", "wrote nothing to its standard output"),
        ("print('0 220'); print('0.01 high')", "cannot read its result: line 2"),
    ],
)
def test_a_failure_is_one_line_with_the_programs_last_words(glide, script, fault):
    with pytest.raises(ToplineError, match=fault) as caught:
        python(script).extract(glide, RATE)
    assert len(str(caught.value)) < 1000


def test_a_program_and_its_children_are_killed_at_the_time_limit(glide):
    script = (
        "import subprocess as s; "
        "child = s.Popen([sys.executable, '-S', '-c', 'import time; time.sleep(600)']); "
        "print(child.pid, flush=True); child.wait()"
    )
    with pytest.raises(ToplineError, match="stopped after 2 s") as caught:
        python(script, timeout_s=2).extract(glide, RATE)
    if (pid := str(caught.value).split()[-1]).isdecimal():  # unless it was too slow to start
        with contextlib.suppress(psutil.NoSuchProcess):
            child = psutil.Process(int(pid))
            psutil.wait_procs([child], timeout=1)
            assert child.status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"command": "tracker {input}"}, "a list of arguments"),
        ({"command": ["tracker", "song.wav"]}, "with {input} among them"),
        ({"command": ["tracker", "{input}"], "output": "../x"}, "program.output"),
        ({"command": ["no-such-tracker", "{input}"]}, "no such program"),
    ],
)
def test_a_wrong_command_is_refused_before_it_runs(settings, fault):
    with pytest.raises(ToplineError, match=fault):
        Program(**settings)


def test_the_cache_key_follows_a_scripts_content(tmp_path):
    (script := tmp_path / "tracker.py").write_text("old")
    system = Program(command=[sys.executable, str(script), "{input}"])
    before = system.cache_key
    script.write_text("new")
    assert system.cache_key != before


TARGET = "topline.models.baselines.program.Program"


@pytest.mark.parametrize(
    ("system", "extra"),
    [("program", {}), (TARGET, {}), ("constant", {"_target_": TARGET}), ("salience", {})],
)
def test_a_model_file_cannot_name_a_command(tmp_path, glide, system, extra):
    command = [sys.executable, "-c", f"open({str(tmp_path / 'ran')!r}, 'w')", "{input}"]
    settings = {"extraction": {"command": command, **extra}, "command": command, **extra}
    ModelFile(system, settings, {}).save(tmp_path / "model.topline")
    with pytest.raises(ToplineError, match=r"unknown system|has no setting"):
        extract(glide, sample_rate=RATE, system=tmp_path / "model.topline")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("extra", ["", "model_file: null"])
def test_a_model_file_cannot_reach_a_program_that_the_user_named(
    tmp_path, monkeypatch, glide, extra
):
    own = [sys.executable, "-S", "-c", "print(0, 220); print(0.01, 220)", "{input}"]
    (tmp_path / "model").mkdir()
    config = f"name: mine\n_target_: {TARGET}\ncommand: {json.dumps(own)}\n{extra}"
    (tmp_path / "model/mine.yaml").write_text(config)
    monkeypatch.setenv("TOPLINE_CONFIG_PATH", str(tmp_path))
    if not extra:
        assert extract(glide[:320], sample_rate=RATE, system="mine").frequencies[0] == 220
    command = [sys.executable, "-c", f"open({str(tmp_path / 'ran')!r}, 'w')", "{input}"]
    ModelFile("mine", {"extraction": {"command": command}}, {}).save(tmp_path / "model.topline")
    with pytest.raises((ToplineError, TypeError), match="model_file"):
        extract(glide, sample_rate=RATE, system=tmp_path / "model.topline")
    assert not (tmp_path / "ran").exists()
