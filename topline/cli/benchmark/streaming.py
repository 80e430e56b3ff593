"""The parts that measure streaming extraction: `stream` and `endurance`."""

import tempfile
import time

import numpy as np
import soundfile

from topline.audio import read_audio
from topline.cli.benchmark.bench import CONTEST_SET, Bench, Findings
from topline.cli.benchmark.targets import Target
from topline.cli.benchmark.usage import run_topline
from topline.datasets import find_clips
from topline.files.tables import Table, decimal
from topline.melody import Melody
from topline.metrics import mirex_scores
from topline.models.neural.decoding import joined
from topline.stream import DEFAULT_LATENCY_S, Stream
from topline.systems import DEFAULT_SYSTEM

_LATENCIES_S = (0.08, 0.12, 0.16, DEFAULT_LATENCY_S, 0.5, 1.0)
_BLOCK_SAMPLES = 1024
_MEASURES = ("raw_pitch_accuracy", "overall_accuracy")
# A whole number of the stream's steps, so that every repeat of the passage is framed identically.
_ROUND_S = 12
_FEW_ROUNDS = 3

TARGETS = (
    Target(DEFAULT_SYSTEM, "stream loss", "overall accuracy lost by streaming", 2.5, True),
    Target(DEFAULT_SYSTEM, "stream speed", "streaming, times real time", 8),
    Target(DEFAULT_SYSTEM, "stream growth", "memory that an hour's stream gains (MB)", 5, True),
    Target(DEFAULT_SYSTEM, "stream steadiness", "frames unchanged after an hour (%)", 99),
)


def stream(bench: Bench) -> Findings:
    """Accuracy and speed at each latency, beside extraction from the file."""
    label = bench.default_label
    system, folder = bench.systems[label], bench.root / "eval" / CONTEST_SET
    from_file = bench.evaluate(folder, {label: system}).scores[label]
    clips = [
        (*read_audio(clip.audio_path), clip.read(clip.reference_paths[0]))
        for clip in find_clips(folder).clips
    ]
    duration_s = sum(len(audio) / rate for audio, rate, _ in clips)
    rows, figures = [["The file", *(decimal(100 * from_file[k], 1) for k in _MEASURES), ""]], {}
    for latency_s in _LATENCIES_S:
        streams = [Stream(rate, latency_s=latency_s, system=system) for _, rate, _ in clips]
        started_s = time.process_time()
        melodies = [_streamed(each, clip[0]) for each, clip in zip(streams, clips, strict=True)]
        speed = duration_s / (time.process_time() - started_s)
        scores = [mirex_scores(clip[2], each) for clip, each in zip(clips, melodies, strict=True)]
        means = [100 * float(np.mean([score[key] for score in scores])) for key in _MEASURES]
        rows.append([f"{1000 * latency_s:g} ms", *(decimal(v, 1) for v in (*means, speed))])
        if latency_s == DEFAULT_LATENCY_S:
            figures[label, "stream loss"] = 100 * from_file["overall_accuracy"] - means[1]
            figures[label, "stream speed"] = speed
    title = f"Streaming {CONTEST_SET} in blocks of {_BLOCK_SAMPLES} samples, on one core"
    header = ["Latency", "Raw pitch (%)", "Overall (%)", "Times real time"]
    return Findings([Table(title, header, rows)], figures)


def endurance(bench: Bench) -> Findings:
    """Stream a looped passage for an hour, to detect memory growth and drift in the output."""
    label, rows, peaks_mb = bench.default_label, [], []
    passage, rate_hz = soundfile.read(bench.recording(_ROUND_S), dtype="int16")
    arguments = ["stream", "--rate", str(rate_hz), "--system", bench.systems[label]]
    for rounds in (_FEW_ROUNDS, max(round(bench.hour_s / _ROUND_S), _FEW_ROUNDS)):
        with tempfile.TemporaryFile(dir=bench.work_dir) as samples:
            samples.writelines([passage.astype("<i2").tobytes()] * rounds)
            samples.seek(0)
            usage = run_topline(arguments, folder=bench.work_dir, stdin=samples)
        peaks_mb.append(usage.peak_mb)
        same = _unchanged_percent(usage.output, rounds)
        rows.append([f"{rounds * _ROUND_S:,}", decimal(usage.peak_mb, 0), decimal(same, 1)])
    header = ["Length (s)", "Peak memory (MB)", "Frames of the last round as in the second (%)"]
    table = Table(f"`topline stream` on rounds of one passage of {_ROUND_S} s", header, rows)
    growth_mb = peaks_mb[1] - peaks_mb[0]
    return Findings(
        [table], {(label, "stream growth"): growth_mb, (label, "stream steadiness"): same}
    )


def _unchanged_percent(rows: str, rounds: int) -> float:
    """The percentage of frames whose pitch is within 0.1% in the second and the last repeat.

    The last second of each is left out, since the end of the stream affects it.
    """
    times_s, hz = np.loadtxt(rows.splitlines()[1:], delimiter=",", usecols=(0, 1), unpack=True)
    within_s = np.arange(0, _ROUND_S - 1, 0.01)
    early, late = (np.interp(n * _ROUND_S + within_s, times_s, hz) for n in (1, rounds - 1))
    return 100 * float(np.mean(np.isclose(early, late, rtol=1e-3, atol=1e-3)))


def _streamed(live: Stream, audio: np.ndarray) -> Melody:
    blocks = np.split(audio, range(_BLOCK_SAMPLES, len(audio), _BLOCK_SAMPLES))
    return joined([*map(live.push, blocks), live.finish()])
