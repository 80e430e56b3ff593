"""The `training` part: the linear SVM at the paper's size and ten times that, and its solvers."""

import re
import time
from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.multiclass import OneVsOneClassifier
from threadpoolctl import threadpool_limits

from topline.cli.benchmark.bench import Bench, Findings
from topline.cli.benchmark.usage import run_topline
from topline.data_prep.corpus import Corpus
from topline.errors import ToplineError
from topline.files.tables import Table, decimal, percent
from topline.lab.configs import compose, corpus_for
from topline.models.svm.fitting import Method, fit_classifier
from topline.models.svm.frame_store import FrameStore
from topline.models.svm.trainer import SvmTrainer
from topline.settings import instantiate

_SCALE = 10
_WARM_UP_SHARE = 0.02
_COMPARED_TRAINING_FRAMES = 3000
_SOLVERS: tuple[tuple[Method, float], ...] = (
    ("liblinear", 0.1),
    ("descent", 0.1),
    ("liblinear", 1e-3),
    ("descent", 1e-3),
    ("smo", 1e-3),
)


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
    same_notes = _same_notes_percent(*_stores(bench, corpus, overrides, _COMPARED_TRAINING_FRAMES))
    solvers = _solver_table(*_stores(bench, corpus, overrides, bench.paper_frames))
    title = "The whole `topline train model=svm` process, from a prepared corpus"
    table = Table(title, ["Frames", "Wall (s)", "CPU (s)", "Peak memory (MB)"], rows)
    figures = {
        ("svm", "training wall_s"): usages[0].wall_s,
        ("svm", "training memory growth"): usages[1].peak_mb / usages[0].peak_mb,
        ("svm", "same notes"): same_notes,
    }
    return Findings([table, solvers], figures)


def _check_size(output: str, frames: int) -> None:
    found = re.search(r"^training_frames: (\S+)$", output, re.MULTILINE)
    if not found or float(found[1].replace(",", "")) < 0.99 * frames:
        raise ToplineError(f"research/karaoke_midi gives under {frames:,} frames; add MIDI songs")


def _stores(
    bench: Bench, corpus: Corpus, overrides: list[str], frames: int
) -> tuple[SvmTrainer, FrameStore, np.ndarray, np.ndarray]:
    """The default trainer, its training frames, and the test frames' features and notes."""
    config = compose("train", [*overrides, f"model.train.frames={frames}", "jobs=1"])
    trainer = instantiate(config["model"]["train"])
    train, test = (
        trainer.frame_store(corpus, split, seed=0, work_dir=bench.work_dir)
        for split in ("train", "test")
    )
    return trainer, train, test.features(), test.labels()


def _same_notes_percent(
    trainer: SvmTrainer, train: FrameStore, features: np.ndarray, _: np.ndarray
) -> float:
    """The percentage of test frames on which Topline's SVM and scikit-learn's agree on the note."""
    classifier = trainer.fit_notes(train, seed=0)
    reference = OneVsOneClassifier(trainer.solver.linear_svc(0))
    reference.fit(train.read(train.counts), train.labels())
    # Round off scikit-learn's tie-breaking term, so that ties go to the lower note, as in libsvm.
    votes = np.rint(reference.decision_function((features - classifier.centre) / classifier.scale))
    expected = reference.classes_[votes.argmax(axis=1)]
    return 100 * float(np.mean(classifier.predict(features) == expected))


def _solver_table(
    trainer: SvmTrainer, train: FrameStore, features: np.ndarray, notes: np.ndarray
) -> Table:
    """Each solver's time on one core, its accuracy, and how often it agrees with the first."""
    rows, predictions, kernel = [], [], trainer.kernel
    for method, tolerance in _SOLVERS:
        tolerances = {"smo_tolerance": tolerance, "descent_tolerance": tolerance}
        solver = replace(trainer.solver, method=method, max_passes=10**5, **tolerances)
        fit = partial(fit_classifier, classes="notes", kernel=kernel, solver=solver, seed=0)
        with threadpool_limits(1):
            fit(train.fraction(_WARM_UP_SHARE))  # numba compiles on the first call
            started = time.process_time()
            classifier = fit(train)
            cpu_s = time.process_time() - started
        predictions.append(classifier.predict(features))
        shares = (percent(np.mean(predictions[-1] == each)) for each in (notes, predictions[0]))
        rows.append([method, f"{tolerance:g}", decimal(cpu_s, 1), *shares])
    header = [
        "Solver",
        "Tolerance",
        "CPU (s)",
        "Test frames right (%)",
        "Same note as the first (%)",
    ]
    return Table(f"The note SVMs alone, on {len(train):,} frames", header, rows)
