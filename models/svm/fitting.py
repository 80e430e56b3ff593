"""Fit the banks of SVMs, with one of two solvers."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from sklearn.svm import SVC, LinearSVC

from topline.errors import ToplineError, UsageError
from topline.models.svm.classifier import CHROMA_NOTES, Classes, NoteClassifier
from topline.models.svm.frame_store import FrameStore
from topline.models.svm.machines import Bank, Kernel, KernelBank, LinearBank, pair_table
from topline.settings import Positive

_KERNEL_CACHE_MB = 400


@dataclass(frozen=True)
class Solver:
    """How each binary SVM is fitted. Both methods minimise the hinge loss, weighted by `c`."""

    method: Literal["auto", "smo", "descent"]
    c: Positive
    smo_tolerance: Positive
    descent_tolerance: Positive

    def uses_smo(self, kernel: Kernel) -> bool:
        """Whether scikit-learn does the work. Only it can fit a kernel that is not linear."""
        if self.method == "descent" and kernel.name != "linear":
            raise UsageError(f"the descent solver is linear; for {kernel.name}, choose smo or auto")
        return self.method == "smo" or kernel.name != "linear"

    def svc(self, kernel: Kernel) -> SVC:
        """An unfitted scikit-learn classifier with these settings."""
        return SVC(
            C=self.c,
            kernel=kernel.name,
            gamma=kernel.gamma,
            degree=kernel.degree,
            coef0=kernel.coef0,
            tol=self.smo_tolerance,
            cache_size=_KERNEL_CACHE_MB,
        )


def fit_classifier(
    store: FrameStore, *, classes: Classes, kernel: Kernel, solver: Solver, seed: int
) -> NoteClassifier:
    """Fit the N-way or the 12 chroma machines to the frames of a store."""
    if classes == "chroma":
        rng = np.random.default_rng(seed)
        problems = [_chroma_problem(store, chroma, rng) for chroma in range(12)]
        banks = [_fit_binary(store, *problem, kernel, solver, seed) for problem in problems]
        return classifier_of(store, _stack(banks), classes="chroma")
    if solver.uses_smo(kernel):
        svc = solver.svc(kernel).fit(store.read(store.counts), store.labels())
        return classifier_of(store, bank_from_svc(svc, kernel), classes="notes")
    banks = [
        _fit_binary(store, dict([first]), dict([second]), kernel, solver, seed)
        for first, second in combinations(store.counts.items(), 2)
    ]
    return classifier_of(store, _stack(banks), classes="notes")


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
    """One linear SVM whose margin is positive where there is melody."""
    if voiced.all() or not voiced.any():
        always = np.array([1 if voiced.all() else -1], dtype=np.float32)
        return LinearBank(np.zeros((1, features.shape[1]), dtype=np.float32), always)
    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-6
    svm = LinearSVC(C=c, dual=False).fit((features - mean) / spread, voiced)
    weights = svm.coef_ / spread
    return LinearBank(
        weights.astype(np.float32), (svm.intercept_ - weights @ mean).astype(np.float32)
    )


def _chroma_problem(
    store: FrameStore, chroma: int, rng: np.random.Generator
) -> tuple[dict[int, int], dict[int, int]]:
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


def _fit_binary(
    store: FrameStore,
    positives: dict[int, int],
    negatives: dict[int, int],
    kernel: Kernel,
    solver: Solver,
    seed: int,
) -> Bank:
    frames, positive_rows = store.read(positives | negatives), sum(positives.values())
    if solver.uses_smo(kernel):
        is_negative = np.arange(len(frames)) >= positive_rows
        return bank_from_svc(solver.svc(kernel).fit(frames, is_negative), kernel)
    from topline.models.svm.dual_descent import fit_hyperplane  # numba is slow to import

    weights, bias = fit_hyperplane(
        frames, positive_rows, float(solver.c), float(solver.descent_tolerance), seed
    )
    return LinearBank(weights[None], np.array([bias], dtype=np.float32))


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
