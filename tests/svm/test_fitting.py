from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.multiclass import OneVsOneClassifier
from sklearn.svm import LinearSVC

from topline.errors import ToplineError, ToplineWarning
from topline.models.svm import fitting
from topline.models.svm.dual_descent import fit_hyperplane
from topline.models.svm.fitting import Solver, fit_classifier
from topline.models.svm.frame_store import FrameStore, open_store
from topline.models.svm.machines import Kernel
from topline.models.svm.sampling import even_shares

AUTO, SMO, DESCENT = (Solver(method, 1.0, 1e-3, 1e-2) for method in ("auto", "smo", "descent"))
LINEAR = Kernel("linear", 1.0, 2, 1.0)


def blobs(notes, count=600, seed=0):
    """Classes that overlap enough for votes to tie."""
    means = np.random.default_rng(9).normal(size=(128, 8))
    rng = np.random.default_rng(seed)
    labels = rng.choice(notes, count)
    return (5 + means[labels] + rng.normal(size=(count, 8))).astype(np.float32), labels


@pytest.mark.parametrize("name", ["linear", "rbf", "poly"])
@pytest.mark.parametrize("notes", [[60, 62], [43, 50, 51, 60, 61, 77, 90, 102]])
def test_stored_machines_predict_as_scikit_learn_does(name, notes, tmp_path):
    store, kernel = open_store(tmp_path / "s", [blobs(notes)]), Kernel(name, 1.0, 2, 1.0)
    svc = SMO.svc(kernel).fit(store.read(store.counts), store.labels())
    classifier = fit_classifier(store, classes="notes", kernel=kernel, solver=SMO, seed=0)
    unseen, _ = blobs(notes, 2000, seed=1)
    expected = svc.predict((unseen - store.centre) / store.scale)
    np.testing.assert_array_equal(classifier.predict(unseen), expected)


def test_descent_finds_liblinears_hyperplane():
    features, labels = blobs([60, 62])
    features = (features[np.argsort(labels)] - 5) / 4
    positives = int((labels == 60).sum())
    reference = LinearSVC(loss="hinge", tol=1e-6, max_iter=10**6, random_state=0)
    reference.fit(features, np.arange(len(labels)) < positives)
    weights, bias, converged = fit_hyperplane(features, positives, 1.0, 1e-4, 10**4, 0)
    assert converged
    np.testing.assert_allclose(
        [*weights, bias], [*reference.coef_[0], *reference.intercept_], atol=2e-3
    )


@pytest.mark.parametrize("solver", [AUTO, DESCENT])
def test_linear_solvers_agree_with_smo_and_read_two_notes_at_a_time(solver, tmp_path, monkeypatch):
    notes = [50, 55, 60, 65, 70]
    store = open_store(tmp_path / "s", [blobs(notes, 2000)])
    exact = fit_classifier(store, classes="notes", kernel=LINEAR, solver=SMO, seed=0)
    asked, read = [], FrameStore.read
    monkeypatch.setattr(FrameStore, "read", lambda self, n: asked.append(len(n)) or read(self, n))
    quick = fit_classifier(store, classes="notes", kernel=LINEAR, solver=solver, seed=0)
    unseen, _ = blobs(notes, 2000, seed=1)
    assert asked == [2] * 10
    assert np.mean(quick.predict(unseen) == exact.predict(unseen)) > 0.98


def test_the_default_solver_is_scikit_learns_in_any_number_of_processes(tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "_PARALLEL_FROM_FRAMES", 0)
    store = open_store(tmp_path / "s", [blobs([50, 55, 60, 65, 70])])
    reference = OneVsOneClassifier(AUTO.linear_svc(3)).fit(store.read(store.counts), store.labels())
    expected = -np.concatenate([svm.coef_ for svm in reference.estimators_]).astype(np.float32)
    for jobs in (1, 2):
        fitted = fit_classifier(
            store, classes="notes", kernel=LINEAR, solver=AUTO, seed=3, jobs=jobs
        )
        np.testing.assert_array_equal(fitted.bank.weights, expected)


@pytest.mark.parametrize("solver", [AUTO, DESCENT])
def test_a_solver_that_stops_early_warns_once(solver, tmp_path):
    store, hurried = (
        open_store(tmp_path / "s", [blobs([60, 61, 62])]),
        replace(solver, max_passes=1),
    )
    with pytest.warns(ToplineWarning, match="3 of 3 SVMs did not converge") as caught:
        fit_classifier(store, classes="notes", kernel=LINEAR, solver=hurried, seed=0)
    assert len(caught) == 1


def test_evidence_is_the_margin_over_the_strongest_rival(tmp_path):
    store = open_store(tmp_path / "s", [blobs([60, 61, 62])])
    classifier = fit_classifier(store, classes="notes", kernel=LINEAR, solver=SMO, seed=0)
    margins = np.array([[2.0], [0.5], [-3.0]], dtype=np.float32)  # 60:61, 60:62, 61:62
    assert classifier.evidence(margins).tolist() == [[0.5, -3.0, -0.5]]
    assert classifier.votes(margins).tolist() == [[2, 0, 1]]


def test_chroma_machines_get_as_many_negatives_as_positives(tmp_path):
    store = open_store(tmp_path / "s", [blobs(range(48, 72))])
    own, others = fitting._chroma_problem(store, 2, np.random.default_rng(0))
    assert own == {50: store.counts[50], 62: store.counts[62]}
    assert sum(others.values()) == sum(own.values())
    assert len(others) > 12 and not set(others) & set(own)


def test_chroma_needs_all_twelve(tmp_path):
    store = open_store(tmp_path / "s", [blobs([60, 62])])
    with pytest.raises(ToplineError, match="12 chroma"):
        fit_classifier(store, classes="chroma", kernel=LINEAR, solver=SMO, seed=0)


def test_store_keeps_each_frame_with_its_note_and_standardises(tmp_path):
    features, labels = blobs([60, 61, 62])
    store = open_store(tmp_path / "s", [(features[:99], labels[:99]), (features[99:], labels[99:])])
    stored = store.read(store.counts)
    assert np.square(stored).sum(axis=1).mean() == pytest.approx(1, abs=1e-4)
    restored = (stored * store.scale + store.centre)[store.labels() == 61]
    np.testing.assert_allclose(np.sort(restored, 0), np.sort(features[labels == 61], 0), atol=1e-5)


def test_store_is_reused_when_whole_and_rebuilt_when_not(tmp_path):
    def interrupted():
        yield blobs([60, 61], 50)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        open_store(tmp_path / "s", interrupted())
    assert len(open_store(tmp_path / "s", [blobs([60, 61], 100)])) == 100
    assert len(open_store(tmp_path / "s", [blobs([60, 61], 7)])) == 100
    Path(tmp_path, "s", "60.f32").write_bytes(b"cut")
    assert len(open_store(tmp_path / "s", [blobs([60, 61], 30)])) == 30


def test_short_clips_leave_their_share_to_the_others():
    assert even_shares([500, 10, 0, 500], 210).tolist() == [100, 10, 0, 100]
    assert even_shares([5, 10], 100).tolist() == [5, 10]
