"""The `corpus` part: the salience trainer's memory on a large corpus, and on ten times that."""

import math
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from topline.cli.benchmark.bench import NOT_MEASURED, Bench, Findings
from topline.cli.benchmark.targets import Target
from topline.cli.benchmark.usage import measure
from topline.data_prep.corpus import SAMPLE_RATE_HZ, SPLITS, Clip, Corpus, label_times_s
from topline.files.tables import Table, decimal
from topline.lab.configs import compose
from topline.settings import instantiate

_FIGURE = "trainer memory growth"
TARGETS = (Target("salience", _FIGURE, "training memory on ten times the corpus", 1.3, True, 2),)
_SCALE = 10
_CLIP_S = 20
_CLIPS_A_FILE = 500  # some file systems allow only about a thousand hard links to a file
_TRAINING = ["steps=50", "curve_points=1", "scored_excerpts=4", "workers=0"]


def corpus(bench: Bench) -> Findings:
    """The peak memory of a short training with no data-loader workers, at two corpus sizes."""
    if not find_spec("torch"):
        rows = [[f"{NOT_MEASURED}: needs the salience extra"]]
        return Findings([Table("Training", ["Result"], rows)], {("salience", _FIGURE): math.nan})
    rows, peaks_mb = [], []
    for count in (bench.corpus_clips, _SCALE * bench.corpus_clips):
        folder = bench.work_dir / f"corpus-{count}"
        _write_clips(folder, count)
        usage = measure([sys.executable, "-m", __name__, str(folder)], folder=bench.work_dir)
        peaks_mb.append(usage.peak_mb)
        rows.append([f"{count:,}", decimal(count * _CLIP_S / 3600, 0), decimal(usage.peak_mb, 0)])
    table = Table("Training salience", ["Clips", "Hours", "Peak memory (MB)"], rows)
    return Findings([table], {("salience", _FIGURE): peaks_mb[1] / peaks_mb[0]})


def _write_clips(folder: Path, count: int) -> None:
    """Write `count` identical clips, mostly as hard links so that they take no disk space."""
    folder.mkdir()
    audio = np.sin(2 * np.pi * 220 * np.arange(_CLIP_S * SAMPLE_RATE_HZ) / SAMPLE_RATE_HZ)
    f0_hz = np.full(len(label_times_s(len(audio))), 220.0)
    for index in range(count):
        path = folder / f"{index}.npz"
        if index % _CLIPS_A_FILE:
            path.hardlink_to(folder / f"{index - 1}.npz")
        else:
            np.savez(path, audio=audio.astype(np.float32), f0_hz=f0_hz)


def _train(folder: Path) -> None:
    paths = sorted(folder.glob("*.npz"))
    splits = [*SPLITS, *[SPLITS[0]] * (len(paths) - len(SPLITS))]
    clips = (
        Clip(path, path.stem, split, "solo") for path, split in zip(paths, splits, strict=True)
    )
    config = compose("train", ["model=salience", *(f"model.train.{each}" for each in _TRAINING)])
    trainer = instantiate(config["model"]["train"])
    trainer.fit(Corpus(tuple(clips), fingerprint=folder.name), seed=0, work_dir=folder)


if __name__ == "__main__":
    _train(Path(sys.argv[1]))
