"""The `scoring` part: how long every measure takes on a long pitch track."""

import math
import statistics

import numpy as np

from topline.api import extract
from topline.cli.benchmark.bench import Bench, Findings
from topline.cli.benchmark.targets import Target
from topline.cli.benchmark.usage import Installation, run_topline
from topline.files.tables import Table, decimal

_HOP_S = 0.01
_RUNS = 5
_COMMAND = "topline score"

TARGETS = (
    Target(_COMMAND, "against other", "times the speed of release 60f5248, given as --other", 5),
)


def scoring(bench: Bench) -> Findings:
    """The CPU time of `topline score` on real pitch tracks, beside that of `bench.other`."""
    signed_hz = extract(bench.recording(min(bench.song_s, 180))).signed_frequencies
    signed_hz = np.resize(signed_hz, bench.scored_frames)
    times_s = np.arange(len(signed_hz)) * _HOP_S
    # The reference is a little late and off the estimate's grid, so that it must be resampled.
    tracks = {
        "reference.txt": (times_s + 2.3 * _HOP_S, signed_hz.clip(0)),
        "estimate.txt": (times_s, signed_hz),
    }
    for name, columns in tracks.items():
        np.savetxt(bench.work_dir / name, np.column_stack(columns), fmt="%.3f")
    installations = {"This one": Installation()} | (
        {"The other": bench.other} if bench.other else {}
    )
    runs = [
        {
            name: run_topline(["score", *tracks], folder=bench.work_dir, where=where).cpu_s
            for name, where in installations.items()
        }
        for _ in range(_RUNS)
    ]
    cpu_s = {name: statistics.median(run[name] for run in runs) for name in installations}
    title = f"The whole `{_COMMAND}` process on {len(times_s):,} frames, median of {_RUNS} runs"
    table = Table(title, ["Installation", "CPU (s)"], [[n, decimal(s)] for n, s in cpu_s.items()])
    speed = cpu_s.get("The other", math.nan) / cpu_s["This one"]
    return Findings([table], {(_COMMAND, "against other"): speed})
