"""The parts that time `topline extract` on stereo MP3 and FLAC songs: `files` and `cores`."""

import itertools
import math
import statistics
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import soundfile

from topline.audio import read_audio
from topline.cli.benchmark.bench import YARDSTICK, Bench, Figures, Findings
from topline.cli.benchmark.targets import Target
from topline.cli.benchmark.usage import Installation, Usage, run_topline
from topline.cores import granted_cores
from topline.errors import ToplineError
from topline.files.folders import AUDIO_SUFFIXES, find_files
from topline.files.tables import Table, decimal
from topline.lab.evaluation.leaderboard import speed_text
from topline.systems import DEFAULT_SYSTEM

_RATE_HZ = 44100
# On a shared host one run may take a third longer than the next.
_RUNS = 7
_OTHER = "the other installation"
# libsndfile maps this compression level to 192 kbit/s.
_FORMATS: dict[str, dict[str, object]] = {
    "MP3": {"bitrate_mode": "CONSTANT", "compression_level": 0.44},
    "FLAC": {"subtype": "PCM_16"},
}
_SIDE_DELAY_S, _SIDE_GAIN = 0.02, 0.3

TARGETS = tuple(
    Target(DEFAULT_SYSTEM, f"{kind} {figure}", f"{kind}: {title}", bound, places=2)
    for figure, title, bound in (
        ("against other", "times the speed of release 60f5248, given as --other", 1.4),
        ("two cores", "times as fast on two cores", 1.6),
    )
    for kind in _FORMATS
)


def files(bench: Bench) -> Findings:
    """The CPU time of one process on all of `eval/songs`, beside Melodia's and `bench.other`'s."""
    label, songs = bench.default_label, _song_paths(bench)
    entrants = {label: (bench.systems[label], Installation())}
    if bench.other:
        entrants[_OTHER] = (DEFAULT_SYSTEM, bench.other)
    if YARDSTICK in bench.systems:
        entrants[YARDSTICK] = (bench.systems[YARDSTICK], Installation())
    rows, figures = [], Figures()
    for kind in _FORMATS:
        folder = Path(tempfile.mkdtemp(dir=bench.work_dir))
        duration_s = sum(
            _write(folder / f"{index}.{kind.lower()}", kind, [_stereo(song)])
            for index, song in enumerate(songs)
        )
        cpu_s = _cpu_times(bench, folder, entrants)
        for name, each_s in cpu_s.items():
            speeds = (cpu_s.get(rival, math.nan) / each_s for rival in (YARDSTICK, _OTHER))
            real_time = speed_text(duration_s / each_s)
            rows.append([kind, name, decimal(each_s), real_time, *map(decimal, speeds)])
        figures[label, f"{kind} against other"] = cpu_s.get(_OTHER, math.nan) / cpu_s[label]
    title = (
        f"The whole `topline extract --format csv,midi --jobs 1` process on {duration_s / 60:.1f} "
        f"minutes of songs, in stereo at 44.1 kHz, median of {_RUNS} runs"
    )
    header = [
        "Format",
        "System",
        "CPU (s)",
        "Real time",
        "Times Melodia's speed",
        "Times the other's",
    ]
    return Findings([Table(title, header, rows, text_columns=2)], figures)


def cores(bench: Bench) -> Findings:
    """The wall time on one long file with `--jobs 1`, and without it on two cores."""
    if granted_cores() < 2:
        raise ToplineError("only one core may be used here; run it where there are two")
    label, rows, figures = bench.default_label, [], Figures()
    for kind in _FORMATS:
        path, spec = bench.work_dir / f"long.{kind.lower()}", bench.systems[label]
        _write(path, kind, _medley(_song_paths(bench), bench.song_s))
        pairs = [
            (_extract(bench, path, spec, "--jobs", "1"), _extract(bench, path, spec, cores=2))
            for _ in range(_RUNS)
        ]
        one_s, two_s = np.median([[usage.wall_s for usage in pair] for pair in pairs], axis=0)
        figures[label, f"{kind} two cores"] = one_s / two_s
        rows.append([kind, decimal(one_s), decimal(two_s), decimal(one_s / two_s)])
    title = (
        f"Wall time of `topline extract --format csv,midi` on {bench.song_s / 60:g} minutes, "
        f"median of {_RUNS} runs"
    )
    header = ["Format", "--jobs 1 (s)", "Two cores (s)", "Times as fast"]
    return Findings([Table(title, header, rows)], figures)


def _cpu_times(
    bench: Bench, folder: Path, entrants: dict[str, tuple[str, Installation]]
) -> dict[str, float]:
    """Median CPU seconds by entrant. Runs are interleaved to even out load; Melodia runs once."""
    times_s: dict[str, list[float]] = {name: [] for name in entrants}
    for run, (name, (spec, where)) in itertools.product(range(_RUNS), entrants.items()):
        if name != YARDSTICK or not run:
            times_s[name].append(_extract(bench, folder, spec, "--jobs", "1", where=where).cpu_s)
    return {name: statistics.median(each) for name, each in times_s.items()}


def _extract(
    bench: Bench,
    source: Path,
    spec: str,
    *options: str,
    where: Installation | None = None,
    cores: int | None = None,
) -> Usage:
    with tempfile.TemporaryDirectory(dir=bench.work_dir) as output:
        arguments = ["extract", str(source), "--system", spec, "--format", "csv,midi", "-o", output]
        return run_topline([*arguments, *options], folder=bench.work_dir, where=where, cores=cores)


def _song_paths(bench: Bench) -> list[Path]:
    folder = bench.root / "eval" / "songs"
    if not folder.is_dir() or not (songs := sorted(find_files(folder, AUDIO_SUFFIXES))):
        raise ToplineError(f"{folder}: no recordings; put whole songs there")
    return songs[: bench.max_songs]


def _stereo(path: Path) -> np.ndarray:
    """The song as pseudo-stereo, shape (samples, 2). Equal channels would be coded as mono."""
    middle, _ = read_audio(path, sample_rate=_RATE_HZ)
    side = _SIDE_GAIN * np.roll(middle, round(_SIDE_DELAY_S * _RATE_HZ))
    stereo = np.column_stack([middle + side, middle - side])
    return stereo / np.abs(stereo).max(initial=1)


def _medley(songs: list[Path], duration_s: float) -> Iterator[np.ndarray]:
    """Yield the songs in stereo, looped until they last `duration_s`."""
    left = round(duration_s * _RATE_HZ)
    for song in itertools.cycle(songs):
        yield (block := _stereo(song)[:left])
        if not (left := left - len(block)) or not len(block):
            return


def _write(path: Path, kind: str, blocks: Iterable[np.ndarray]) -> float:
    """Write stereo blocks as one file, and return its length in seconds."""
    with soundfile.SoundFile(path, "w", _RATE_HZ, 2, format=kind, **_FORMATS[kind]) as file:
        for block in blocks:
            file.write(block)
        return file.frames / _RATE_HZ
