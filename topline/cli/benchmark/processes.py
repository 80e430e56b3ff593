"""The parts that time whole `topline extract` processes: `song`, `clip` and `hour`."""

import statistics
from pathlib import Path

from topline.cli.benchmark.bench import YARDSTICK, Bench, Figures, Findings
from topline.cli.benchmark.usage import Usage, run_topline
from topline.files.tables import Table, decimal
from topline.lab.evaluation.leaderboard import speed_text

_CLIP_RUNS = 5
_WARM_UP_S = 2


def song(bench: Bench) -> Findings:
    """Each system's CPU time and peak memory on ten minutes, start-up included."""
    path = bench.recording(bench.song_s)
    usages = {label: _extract_warm(bench, label, path) for label in bench.systems}
    figures: Figures = {(label, "song peak_mb"): usage.peak_mb for label, usage in usages.items()}
    if YARDSTICK in usages:
        yardstick_s = usages[YARDSTICK].cpu_s
        figures |= {(label, "song speed"): yardstick_s / u.cpu_s for label, u in usages.items()}
    rows = [
        [
            label,
            decimal(usage.cpu_s, 1),
            speed_text(bench.song_s / usage.cpu_s),
            decimal(figures.get((label, "song speed"))),
            decimal(usage.peak_mb, 0),
        ]
        for label, usage in usages.items()
    ]
    title = f"The whole `topline extract --jobs 1` process on {bench.song_s / 60:g} minutes"
    header = ["System", "CPU (s)", "Real time", "Times Melodia's speed", "Peak memory (MB)"]
    return Findings([Table(title, header, rows)], figures)


def clip(bench: Bench) -> Findings:
    """The default system's wall and CPU time on 20 seconds of audio, start-up included."""
    path, label = bench.recording(bench.clip_s), bench.default_label
    _extract(bench, label, path)
    usages = [_extract(bench, label, path) for _ in range(_CLIP_RUNS)]
    wall_s = statistics.median(usage.wall_s for usage in usages)
    cpu_s = statistics.median(usage.cpu_s for usage in usages)
    title = f"`topline extract` on {bench.clip_s:g} seconds, median of {_CLIP_RUNS} runs"
    table = Table(
        title, ["System", "Wall (s)", "CPU (s)"], [[label, decimal(wall_s), decimal(cpu_s)]]
    )
    return Findings([table], {(label, "clip wall_s"): wall_s})


def hour(bench: Bench) -> Findings:
    """The default system's peak memory on an hour of audio."""
    label = bench.default_label
    usage = _extract_warm(bench, label, bench.recording(bench.hour_s))
    title = f"The whole `topline extract --jobs 1` process on {bench.hour_s / 60:g} minutes"
    row = [label, decimal(usage.cpu_s, 1), decimal(usage.peak_mb, 0)]
    table = Table(title, ["System", "CPU (s)", "Peak memory (MB)"], [row])
    return Findings([table], {(label, "hour peak_mb"): usage.peak_mb})


def _extract_warm(bench: Bench, label: str, path: Path) -> Usage:
    """Measure an extraction after a short warm-up run, which fills the caches of compiled code."""
    _extract(bench, label, bench.recording(_WARM_UP_S), "--jobs", "1")
    return _extract(bench, label, path, "--jobs", "1")


def _extract(bench: Bench, label: str, path: Path, *options: str) -> Usage:
    arguments: list[str | Path] = ["extract", path, "--system", bench.systems[label], *options]
    return run_topline(arguments, folder=bench.work_dir)
