"""A program of the user's in an evaluation."""

import sys

import numpy as np
import soundfile

from topline.lab.evaluation import evaluate

TRACKER = """
import sys, time
while time.process_time() < 0.3:
    pass
for frame in range(51):
    print(frame / 100, {hz})
"""


def test_its_time_is_in_the_table_and_a_changed_script_is_run_again(tmp_path):
    (songs := tmp_path / "songs").mkdir()
    soundfile.write(songs / "a.wav", np.sin(np.arange(4000) / 5) / 2, 8000)
    np.savetxt(songs / "aREF.txt", [(frame / 100, 220) for frame in range(51)])
    entry = {
        "name": "mine",
        "_target_": "topline.models.baselines.program.Program",
        "command": [sys.executable, "-S", str(tmp_path / "tracker.py"), "{input}"],
    }

    def run(hz):
        (tmp_path / "tracker.py").write_text(TRACKER.format(hz=hz))
        evaluation = evaluate([entry], songs, cache=tmp_path / "cache", jobs=1)
        assert evaluation.scores["mine"]["cpu_s"] >= 0.3
        return evaluation.scores["mine"]["overall_accuracy"], bool(evaluation.cached_clips("mine"))

    assert [run(220), run(220), run(440)] == [(1, False), (1, True), (0, False)]
