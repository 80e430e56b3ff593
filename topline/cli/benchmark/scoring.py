"""The `scoring` part: how long every measure takes on a long pitch track."""

import math

import numpy as np

from topline.api import extract
from topline.cli.benchmark.bench import Bench, Findings
from topline.cli.benchmark.targets import Target
from topline.cli.benchmark.usage import Installation, measure, run_topline
from topline.files.tables import Table, decimal

_HOP_S = 0.01
_RUNS = 5
_SUBJECT = "scoring"
_FILES = ("reference.txt", "estimate.txt")
# It uses only public names, so any release can run it.
_TIMER = f"""
import time
from topline.annotations import read_annotation
from topline.metrics import all_scores
started_s = time.process_time()
all_scores(*map(read_annotation, {_FILES}))
print(time.process_time() - started_s)
"""

TARGETS = (
    Target(_SUBJECT, "against other", "times the speed of release 60f5248, given as --other", 5),
)


def scoring(bench: Bench) -> Findings:
    """The CPU time of reading and scoring two real pitch tracks, beside that of `bench.other`."""
    _write_tracks(bench)
    installations = {"This one": Installation()}
    if bench.other:
        installations["The other"] = bench.other
    runs = [[_cpu_times(bench, where) for where in installations.values()] for _ in range(_RUNS)]
    medians_s = np.median(runs, axis=0)
    rows = [[name, *map(decimal, row)] for name, row in zip(installations, medians_s, strict=True)]
    title = (
        f"CPU time (s) for every measure of {bench.scored_frames:,} frames, median of {_RUNS} runs"
    )
    header = ["Installation", "Reading and scoring", "The whole `topline score` process"]
    speed = medians_s[1, 0] / medians_s[0, 0] if bench.other else math.nan
    return Findings([Table(title, header, rows)], {(_SUBJECT, "against other"): speed})


def _write_tracks(bench: Bench) -> None:
    signed_hz = extract(bench.recording(min(bench.song_s, 180))).signed_frequencies
    signed_hz = np.resize(signed_hz, bench.scored_frames)
    times_s = np.arange(len(signed_hz)) * _HOP_S
    # The reference is a little late and off the estimate's grid, so that it must be resampled.
    tracks = (times_s + 2.3 * _HOP_S, signed_hz.clip(0)), (times_s, signed_hz)
    for name, columns in zip(_FILES, tracks, strict=True):
        np.savetxt(bench.work_dir / name, np.column_stack(columns), fmt="%.3f")


def _cpu_times(bench: Bench, where: Installation) -> tuple[float, float]:
    folder = bench.work_dir
    timer = measure([where.python, "-c", _TIMER], folder=folder, environment=where.environment)
    return float(timer.output), run_topline(["score", *_FILES], folder=folder, where=where).cpu_s
