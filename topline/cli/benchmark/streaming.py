"""The `stream` part: what following the melody live costs in accuracy and in CPU time."""

import time

import numpy as np

from topline.audio import read_audio
from topline.cli.benchmark.bench import CONTEST_SET, Bench, Findings
from topline.cli.benchmark.targets import Target
from topline.datasets import find_clips
from topline.files.tables import Table, decimal
from topline.melody import Melody
from topline.metrics import mirex_scores
from topline.models.salience.decoding import joined
from topline.stream import DEFAULT_LATENCY_S, Stream
from topline.systems import DEFAULT_SYSTEM

_LATENCIES_S = (0.08, 0.12, 0.16, DEFAULT_LATENCY_S, 0.5, 1.0)
_BLOCK_SAMPLES = 1024
_MEASURES = ("raw_pitch_accuracy", "overall_accuracy")

TARGETS = (
    Target(DEFAULT_SYSTEM, "stream loss", "overall accuracy lost by streaming", 2.5, True),
    Target(DEFAULT_SYSTEM, "stream speed", "streaming, times real time", 8),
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


def _streamed(live: Stream, audio: np.ndarray) -> Melody:
    blocks = np.split(audio, range(_BLOCK_SAMPLES, len(audio), _BLOCK_SAMPLES))
    return joined([*map(live.push, blocks), live.finish()])
