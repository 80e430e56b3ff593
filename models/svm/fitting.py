"""Fit the banks of SVMs: with scikit-learn's liblinear or SMO, or with our dual descent."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Literal

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import SVC, LinearSVC

from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.models.svm.classifier import CHROMA_NOTES, Classes, NoteClassifier
from topline.models.svm.frame_store import FrameStore
from topline.models.svm.machines import Bank, Kernel, KernelBank, LinearBank, pair_table
from topline.parallel import map_jobs
from topline.settings import Count, Positive

_KERNEL_CACHE_MB = 400
# With fewer frames, starting the worker processes takes longer than the fitting.
_PARALLEL_FROM_FRAMES = 10_000

Method = Literal["auto", "liblinear", "smo", "descent"]
# A binary problem: how many frames of each note are positive, and how many negative.
_Problem = tuple[dict[int, int], dict[int, int]]


@dataclass(frozen=True)
class Solver:
    """How each binary SVM is fitted. All methods minimise the hinge loss, weighted by `c`.

    `liblinear` and `descent` are one algorithm, and share `descent_tolerance` and `max_passes`.
    """

    method: Method
    c: Positive
    smo_tolerance: Positive
    descent_tolerance: Positive
    max_passes: Count = 1000

    def method_for(self, kernel: Kernel) -> str:
        """The method that `auto` stands for. Only SMO can fit a kernel that is not linear."""
        if self.method == "auto":
            return "liblinear" if kernel.name == "linear" else "smo"
        if self.method != "smo" and kernel.name != "linear":
            raise UsageError(
                f"the {self.method} solver fits only a linear kernel; for {kernel.name}, set "
                "model.train.solver.method to smo or auto"
            )
        return self.method

    def svc(self, kernel: Kernel) -> SVC:
        """scikit-learn's SMO classifier with these settings, unfitted."""
        return SVC(
            C=self.c,
            kernel=kernel.name,
            gamma=kernel.gamma,
            degree=kernel.degree,
            coef0=kernel.coef0,
            tol=self.smo_tolerance,
            cache_size=_KERNEL_CACHE_MB,
        )

    def linear_svc(self, seed: int) -> LinearSVC:
        """scikit-learn's liblinear classifier with these settings, unfitted."""
        return LinearSVC(
            C=self.c,
            loss="hinge",
            dual=True,
            tol=self.descent_tolerance,
            max_iter=self.max_passes,
            random_state=seed,
        )


def fit_classifier(
    store: FrameStore,
    *,
    classes: Classes,
    kernel: Kernel,
    solver: Solver,
    seed: int,
    jobs: int | None = 1,
) -> NoteClassifier:
    """Fit the N-way or the 12 chroma machines to the frames of a store.

    The machines are shared among `jobs` processes (None: one a core), which does not change them.
    Only N-way SMO runs in one process, as its machines share their support vectors.
    """
    if classes == "chroma":
        rng = np.random.default_rng(seed)
        problems = [_chroma_problem(store, chroma, rng) for chroma in range(12)]
    elif solver.method_for(kernel) == "smo":
        svc = solver.svc(kernel).fit(store.read(store.counts), store.labels())
        return classifier_of(store, bank_from_svc(svc, kernel), classes="notes")
    else:
        pairs = combinations(store.counts.items(), 2)
        problems = [(dict([first]), dict([second])) for first, second in pairs]
    size = len(store.counts) // 2 if classes == "notes" else 1  # one pair is too small a job
    batches = map_jobs(
        partial(_fit_batch, store, kernel, solver, seed),
        [problems[start : start + size] for start in range(0, len(problems), size)],
        jobs=jobs if len(store) >= _PARALLEL_FROM_FRAMES else 1,
        description="Fitting SVMs",
    )
    banks, converged = zip(*(fitted for batch in batches for fitted in batch), strict=True)
    if not all(converged):
        warnings.warn(
            f"{converged.count(False)} of {len(banks)} SVMs did not converge on {len(store):,} "
            f"frames in {solver.max_passes} passes; raise model.train.solver.max_passes",
            ToplineWarning,
            stacklevel=2,
        )
    return classifier_of(store, _stack(banks), classes=classes)


def classifier_of(store: FrameStore, bank: Bank, *, classes: Classes) -> NoteClassifier:
    """The classifier that applies a bank fitted to this store."""
    notes = CHROMA_NOTES if classes == "chroma" else np.array(list(store.counts))
    return NoteClassifier(classes, notes, store.centre, np.array(store.scale, np.float32), bank)


def bank_from_svc(svc: SVC, kernel: Kernel) -> Bank:
    """A fitted classifier's pairwise machines; a positive margin favours a pair's first class."""
    classes = len(svc.classes_)
    sign = -1 if classes == 2 else 1  # scikit-learn turns libsvm's sign round for two classes
    intercepts = (sign * svc.intercept_).astype(np.float32)
    if kernel.name == "linear":
        return LinearBank((sign * svc.coef_).astype(np.float32), intercepts)
    vectors = svc.support_vectors_.astype(np.float32)
    coefficients = (sign * svc.dual_coef_).astype(np.float32)
    return KernelBank(
        kernel, vectors, svc.n_support_, pair_table(classes), coefficients, intercepts
    )


def fit_voicing(features: np.ndarray, voiced: np.ndarray, *, c: float) -> LinearBank:
    """Fit one linear SVM whose margin is positive where there is melody.

    Args:
        features: Shape (frames, features).
        voiced: Boolean, shape (frames,).
        c: The SVM's penalty on errors.
    """
    if voiced.all() or not voiced.any():
        always = np.array([1 if voiced.all() else -1], dtype=np.float32)
        return LinearBank(np.zeros((1, features.shape[1]), dtype=np.float32), always)
    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-6
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        svm = LinearSVC(C=c, dual=False).fit((features - mean) / spread, voiced)
    if svm.n_iter_ >= svm.max_iter:
        message = "the voicing SVM did not converge; lower model.train.voicing_c"
        warnings.warn(message, ToplineWarning, stacklevel=2)
    weights = svm.coef_ / spread
    return LinearBank(
        weights.astype(np.float32), (svm.intercept_ - weights @ mean).astype(np.float32)
    )


def _chroma_problem(store: FrameStore, chroma: int, rng: np.random.Generator) -> _Problem:
    """Every frame of one chroma, and as many drawn from the others, as counts for each note."""
    own = {note: count for note, count in store.counts.items() if note % 12 == chroma}
    others = {note: count for note, count in store.counts.items() if note % 12 != chroma}
    if not own or not others:
        raise ToplineError(
            "the training frames lack some of the 12 chroma; "
            "add songs, or set data.resampling.max_semitones=6"
        )
    wanted = min(sum(own.values()), sum(others.values()))
    drawn = rng.multivariate_hypergeometric(list(others.values()), wanted)
    return own, {note: int(count) for note, count in zip(others, drawn, strict=True) if count}


def _fit_batch(
    store: FrameStore, kernel: Kernel, solver: Solver, seed: int, problems: Sequence[_Problem]
) -> list[tuple[Bank, bool]]:
    return [_fit_binary(store, kernel, solver, seed, problem) for problem in problems]


def _fit_binary(
    store: FrameStore, kernel: Kernel, solver: Solver, seed: int, problem: _Problem
) -> tuple[Bank, bool]:
    """One machine, and whether its solver converged."""
    positives, negatives = problem
    frames, positive_rows = store.read(positives | negatives), sum(positives.values())
    is_negative = np.arange(len(frames)) >= positive_rows
    match solver.method_for(kernel):
        case "smo":  # it has no limit on its iterations
            return bank_from_svc(solver.svc(kernel).fit(frames, is_negative), kernel), True
        case "liblinear":
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                svm = solver.linear_svc(seed).fit(frames, is_negative)
            weights, bias = -svm.coef_[0], -svm.intercept_[0]
            converged = svm.n_iter_ < solver.max_passes
        case _:
            from topline.models.svm.dual_descent import fit_hyperplane  # numba is slow to import

            limits = float(solver.c), float(solver.descent_tolerance), solver.max_passes
            weights, bias, converged = fit_hyperplane(frames, positive_rows, *limits, seed)
    return LinearBank(np.array([weights], np.float32), np.array([bias], np.float32)), converged


def _stack(banks: Sequence[Bank]) -> Bank:
    """Join banks of one machine each."""
    intercepts = np.concatenate([bank.intercepts for bank in banks])
    if linear := [bank for bank in banks if isinstance(bank, LinearBank)]:
        return LinearBank(np.concatenate([bank.weights for bank in linear]), intercepts)
    kernel_banks = [bank for bank in banks if isinstance(bank, KernelBank)]
    return KernelBank(
        kernel_banks[0].kernel,
        np.concatenate([bank.support_vectors for bank in kernel_banks]),
        np.array([len(bank.support_vectors) for bank in kernel_banks]),
        np.arange(len(banks))[:, None],
        np.concatenate([bank.coefficients for bank in kernel_banks], axis=1),
        intercepts,
    )
