"""The `training` part: the linear SVM at the paper's size and at ten times that."""

import re

import numpy as np

from topline.cli.benchmark.bench import Bench, Findings
from topline.cli.benchmark.usage import run_topline
from topline.data_prep.corpus import Corpus
from topline.errors import ToplineError
from topline.files.tables import Table, decimal
from topline.lab.configs import compose
from topline.lab.corpora import corpus_for
from topline.models.svm.fitting import bank_from_svc, classifier_of
from topline.settings import instantiate

_SCALE = 10
_COMPARED_TRAINING_FRAMES = 3000


def training(bench: Bench) -> Findings:
    """The time and memory of `topline train`, and its agreement with scikit-learn."""
    # A cache of its own, so that computing the features is always part of the time.
    overrides = [
        "model=svm",
        "data=midi",
        "data.resampling.max_semitones=6",
        f"data.root='{bench.root}'",
        f"data.cache_dir='{bench.work_dir / 'cache'}'",
    ]
    corpus = corpus_for(compose("train", [*overrides, f"jobs={bench.jobs}"]))
    rows, usages = [], []
    for frames in (bench.paper_frames, _SCALE * bench.paper_frames):
        command = ["train", *overrides, f"model.train.frames={frames}", "jobs=1"]
        usage = run_topline(command, folder=bench.work_dir)
        _check_size(usage.output, frames)
        usages.append(usage)
        rows.append([f"{frames:,}", *(decimal(value, 0) for value in usage[:3])])
    same_notes = _same_notes_percent(bench, corpus, overrides)
    title = "The whole `topline train model=svm` process, from a prepared corpus"
    table = Table(title, ["Frames", "Wall (s)", "CPU (s)", "Peak memory (MB)"], rows)
    figures = {
        ("svm", "training wall_s"): usages[0].wall_s,
        ("svm", "training memory growth"): usages[1].peak_mb / usages[0].peak_mb,
        ("svm", "same notes"): same_notes,
    }
    return Findings([table], figures)


def _check_size(output: str, frames: int) -> None:
    found = re.search(r"^training_frames: (\S+)$", output, re.MULTILINE)
    if not found or float(found[1].replace(",", "")) < 0.99 * frames:
        raise ToplineError(f"research/karaoke_midi gives under {frames:,} frames; add MIDI songs")


def _same_notes_percent(bench: Bench, corpus: Corpus, overrides: list[str]) -> float:
    """The share of test frames on which the matrix product and `SVC.predict` name one note."""
    config = compose("train", [*overrides, f"model.train.frames={_COMPARED_TRAINING_FRAMES}"])
    trainer = instantiate(config["model"]["train"])
    kernel, solver = trainer.settings.kernel, trainer.settings.solver
    train, test = (
        trainer.frame_store(corpus, split, seed=0, work_dir=bench.work_dir)
        for split in ("train", "test")
    )
    svc = solver.svc(kernel).fit(train.read(train.counts), train.labels())
    classifier = classifier_of(train, bank_from_svc(svc, kernel), classes="notes")
    features = test.read(test.counts) * np.float32(test.scale) + test.centre
    expected = svc.predict((features - classifier.centre) / classifier.scale)
    return 100 * float(np.mean(classifier.predict(features) == expected))
