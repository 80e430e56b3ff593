import importlib
import math
import shutil
import sys
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from topline.errors import ToplineWarning
from topline.files.model_file import ModelFile, shipped_model_path
from topline.lab.evaluation import estimate_cache, evaluate, identity
from topline.lab.evaluation.estimate_cache import Estimate, EstimateCache
from topline.lab.evaluation.leaderboard import leaderboard_text
from topline.melody import Melody, Note

HUM = """
from pathlib import Path
import numpy as np
from topline.melody import Melody

class Hum:
    def __init__(self, notes_file=None, **attributes):
        self.hz = float(Path("weights.txt").read_text())
        vars(self).update(attributes)

    def extract(self, audio, sample_rate):
        from hum_helper import FACTOR

        is_low = np.abs(np.fft.rfft(audio)).argmax() < 400
        if is_low and Path("interrupt").exists():
            raise KeyboardInterrupt
        return Melody.from_signed(np.arange(101) / 100, np.full(101, self.hz * FACTOR))
"""


@pytest.fixture
def hum(tones, monkeypatch):
    """A user's system, spread over two modules and two files."""
    monkeypatch.setattr(sys, "path", [*sys.path])
    files = {"hum.py": HUM, "hum_helper.py": "FACTOR = 1", "weights.txt": "500", "notes.txt": "a"}
    for name, text in files.items():
        Path(name).write_text(text)
    importlib.invalidate_caches()
    yield {"_target_": "hum.Hum", "notes_file": "notes.txt"}
    for module in ("hum", "hum_helper"):
        sys.modules.pop(module, None)


def cached(systems, folder, **options):
    evaluation = evaluate(systems, folder, cache=True, **options)
    return [evaluation.cached_clips(label) for label in evaluation.labels]


def test_adding_a_system_costs_only_that_system_and_changes_no_score(tones):
    first = evaluate(["salience"], tones, cache=True, degradations=["detune"])
    second = evaluate(["salience", "constant"], tones, cache=True, degradations=["detune", "noise"])
    assert [second.cached_clips(label) for label in second.labels] == [4, 0]
    assert [each.cached_clips("salience") for each in second.degraded.values()] == [4, 0]
    np.testing.assert_equal(second.scores["salience"], first.scores["salience"])
    np.testing.assert_equal(*(e.degraded["detune"].scores["salience"] for e in (first, second)))
    assert (leaderboard_text(first).count("*"), leaderboard_text(second).count("×*")) == (0, 1)


def test_an_interrupted_evaluation_resumes(tones, hum):
    Path("interrupt").touch()
    with pytest.raises(KeyboardInterrupt):
        evaluate([hum], tones, cache=True)
    Path("interrupt").unlink()
    assert cached([hum], tones) == [3]


def test_clips_are_known_by_their_sound_and_references_are_read_anew(tones, write_clip):
    assert cached(["constant"], tones) == [0]
    moved = Path(shutil.move(tones, "moved"))
    write_clip(moved, "low1", 510)
    shutil.copy(moved / "high1REF.txt", moved / "low2REF.txt")
    evaluation = evaluate([{"system": "constant", "name": "new"}], moved, cache=True)
    assert evaluation.cached_clips("new") == 3
    assert evaluation.scores["new"]["raw_pitch_accuracy"] == 0.75


def test_other_settings_weights_code_or_libraries_miss(tones, monkeypatch):
    shipped = ModelFile.load(shipped_model_path("salience"))
    shipped.save("model.topline")
    assert cached(["constant", "model.topline"], tones) == [0, 0]
    shutil.copy("model.topline", "copy.topline")
    replace(shipped, provenance={"trained": "again"}).save("model.topline")
    others = [{"system": "constant", "frequency_hz": 9}, "model.topline", "copy.topline"]
    assert cached(["constant", *others], tones) == [4, 0, 0, 4]
    for name in ("_topline_sha256", "_library_versions"):
        monkeypatch.setattr(identity, name, lambda: "upgraded")
        assert cached(["constant"], tones) == [0]


def test_the_code_version_covers_readers_systems_and_shipped_weights():
    covered = {"/".join(path.parts[-2:]) for path in identity._topline_files()}
    wanted = {
        "audio/reader.py",
        "baselines/constant.py",
        "weights/hcs.topline",
        "topline/melody.py",
    }
    assert wanted <= covered


@pytest.mark.parametrize("changed", ["hum.py", "hum_helper.py", "weights.txt", "notes.txt"])
def test_a_users_system_misses_once_any_part_of_it_changes(tones, hum, changed):
    cached([hum], tones)
    Path("unrelated.py").write_text("x = 1")
    assert cached([hum], tones) == [4]
    with Path(changed).open("a") as file:
        file.write("#" if changed == "hum.py" else "0")
    assert cached([hum], tones) == [0]
    if changed.endswith(".py"):  # that run was still of the old code, so it was not kept
        del sys.modules["hum"], sys.modules["hum_helper"]
        assert cached([hum], tones) == [0]
    assert cached([hum], tones) == [4]


def test_a_system_whose_state_is_unknown_is_cached_only_by_its_own_key(tones, hum):
    cached([hum], tones)
    system = sys.modules["hum"].Hum(session=lambda: "cannot be pickled")
    assert [cached([system], tones) for _ in range(2)] == [[0], [0]]
    system.cache_key = "v1"
    assert [cached([system], tones) for _ in range(2)] == [[0], [4]]
    system.cache_key = None
    assert [cached([system], tones) for _ in range(2)] == [[0], [0]]


def test_a_time_from_another_processor_is_not_reported(tones, monkeypatch):
    cached(["constant"], tones)
    monkeypatch.setattr(estimate_cache, "_processor", lambda: "Z80")
    scores = evaluate(["constant"], tones, cache=True).scores["constant"]
    assert math.isnan(scores["times_real_time"])
    assert scores["raw_pitch_accuracy"] == 0.5


def test_damaged_entries_are_made_again(tones, cache_root):
    cached(["constant"], tones)
    empty, cut, flipped, _ = cache_root.glob("estimates-v1/constant-*/*.npz")
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:300])
    flipped.write_bytes(flipped.read_bytes()[:150] + b"damage" + flipped.read_bytes()[156:])
    assert [cached(["constant"], tones) for _ in range(2)] == [[1], [4]]


def test_python_caches_only_when_asked_and_a_bad_folder_only_warns(tones, cache_root):
    evaluate(["constant"], tones)
    assert not any(cache_root.iterdir())
    with pytest.warns(ToplineWarning, match="cannot write") as caught:
        evaluation = evaluate(["constant"], tones, cache=tones / "low1.wav")
    assert (len(caught), evaluation.failures) == (1, [])


@pytest.mark.parametrize("notes", [None, (), (Note(0.1, 0.2, 69, 441.5, 0.75),)])
def test_every_field_of_a_melody_survives(tmp_path, notes):
    strength = np.array([0.1, 0.7], dtype=np.float32)
    melody = Melody([0, 1], [2, 3], [1, 0], [0.4, 0.5], own_notes=notes, onset_strength=strength)
    cache = EstimateCache.open(tmp_path, {"system": "any"})
    cache.store("key", Estimate(melody, 1.5))
    found = cache.find("key")
    assert found[1:] == (1.5, True)
    for field in fields(Melody):
        assert repr(getattr(found.melody, field.name)) == repr(getattr(melody, field.name))
