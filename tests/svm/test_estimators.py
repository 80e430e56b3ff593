"""Any scikit-learn classifier in the place of the SVMs, and its model file."""

from dataclasses import replace

import numpy as np
import pytest
import sklearn.base
from sklearn.neighbors import NearestCentroid

from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.models.svm.estimator import EstimatorBank
from topline.models.svm.estimator_file import TRUST_VARIABLE, dump_estimator, load_estimator
from topline.models.svm.estimator_fitting import build_estimator, fit_estimator
from topline.models.svm.frame_store import open_store
from topline.pitch import hz_to_midi
from topline.systems import load_system

TUNE = [60, 64, 0, 0, 67, 69, 58]
SMALL = ["model.train.curve_points=1", "model.train.frames=600"]
FOREST = ["model=forest", "model.train.estimator.n_estimators=10"]
PIPELINE = (
    "model.train.estimator={_target_:sklearn.pipeline.Pipeline,steps:["
    "[pca,{_target_:sklearn.decomposition.PCA,n_components:15}],"
    "[knn,{_target_:sklearn.neighbors.KNeighborsClassifier}]]}"
)


def block(name, **settings):
    return {"_target_": f"sklearn.{name}", **settings}


@pytest.fixture
def store(tmp_path):
    rng = np.random.default_rng(0)
    notes = rng.choice([60, 62, 64], 150)
    features = np.eye(8)[notes % 8] * 3 + rng.normal(size=(150, 8))
    return open_store(tmp_path / "store", [(features.astype(np.float32), notes)])


def fit(store, settings, seed=0):
    return fit_estimator(
        store, build_estimator(settings), classes="notes", seed=seed
    ).bank.estimator


@pytest.mark.parametrize(
    ("overrides", "name"),
    [
        (["model=mlp"], "MLPClassifier"),
        (FOREST, "RandomForestClassifier"),
        (["model=logistic", "features=cube_root"], "LogisticRegression"),
        ([PIPELINE], "KNeighborsClassifier"),
    ],
)
def test_each_classifier_transcribes_an_unseen_tune(
    overrides, name, make_trainer, corpus, play, tmp_path
):
    result = make_trainer(*overrides, *SMALL).fit(corpus, seed=0, work_dir=tmp_path)
    assert result.curve[-1].test_error < 0.15
    result.model.save(tmp_path / "m.topline")
    for smoothing in ("none", "median", "hmm"):
        system = load_system(tmp_path / "m.topline", smoothing=smoothing)
        melody = system.extract(play(TUNE, seed=7)[0], 8000)
        notes = np.where(melody.voiced, np.rint(hz_to_midi(melody.frequencies)), 0)
        assert notes[12::25].tolist() == TUNE
    assert system.departures[0] == name


@pytest.mark.parametrize(
    "settings",
    [
        block("linear_model.RidgeClassifier"),
        block("linear_model.SGDClassifier"),
        block("naive_bayes.GaussianNB"),
        block("discriminant_analysis.LinearDiscriminantAnalysis"),
        block("svm.SVC", decision_function_shape="ovo", break_ties=True),
        block("ensemble.HistGradientBoostingClassifier", max_iter=3),
        block("ensemble.GradientBoostingClassifier", n_estimators=3),
        block("ensemble.BaggingClassifier", max_features=3, n_estimators=3),
        block("ensemble.VotingClassifier", estimators=[["nb", block("naive_bayes.GaussianNB")]]),
        block("calibration.CalibratedClassifierCV", cv=2),
        block(
            "model_selection.GridSearchCV",
            estimator=block("tree.DecisionTreeClassifier"),
            param_grid={"max_depth": [2, 3]},
            scoring="accuracy",
            cv=2,
        ),
        block(
            "pipeline.make_pipeline",
            _args_=[block("feature_selection.SelectKBest", k=4), block("svm.LinearSVC")],
        ),
    ],
    ids=lambda settings: settings["_target_"].rpartition(".")[2],
)
def test_a_stored_estimator_gives_its_own_predictions(settings, store):
    fitted = fit(store, settings)
    bank = EstimatorBank(load_estimator(dump_estimator(fitted), path="m.topline"))
    frames = store.read(store.counts)
    notes = fitted.classes_[bank.margins(frames).argmax(axis=0)]
    np.testing.assert_array_equal(notes, fitted.predict(frames))


def test_margins_are_log_odds_against_the_strongest_rival():
    class Fixed:
        def predict_proba(self, frames):
            return np.array([[0.6, 0.3, 0.1]])

    margins = EstimatorBank(Fixed()).margins(np.zeros((1, 1)))[:, 0]
    assert margins == pytest.approx(np.log([2, 1 / 2, 1 / 6]), abs=0.002)


@pytest.mark.parametrize(
    "settings",
    [
        block("ensemble.RandomForestClassifier", n_estimators=3),
        block("neural_network.MLPClassifier", tol=0.1),
    ],
)
def test_the_seed_alone_decides_the_bytes(settings, store):
    first, again, other = (dump_estimator(fit(store, settings, seed)) for seed in (1, 1, 2))
    assert first.tobytes() == again.tobytes() != other.tobytes()


def test_an_estimator_that_stops_early_warns(store):
    with pytest.warns(ToplineWarning, match="MLPClassifier did not converge on 150 frames"):
        fit(store, block("neural_network.MLPClassifier", max_iter=1))


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        (["model.train.estimator={C:1}"], "no _target_"),
        (["model.train.estimator={_target_:sklearn.svm.SVR}"], "not a classifier"),
        (["model=logistic", "model.train.estimator.C=-1"], "'C' parameter"),
        (["model=logistic", "+model.train.estimator.depth=3"], "depth"),
        (["model=mlp", "model.train.solver.c=3"], "no effect"),
    ],
)
def test_a_wrong_estimator_is_refused_before_training(overrides, named, make_trainer):
    with pytest.raises(UsageError, match=named) as refusal:
        make_trainer(*overrides)
    assert "\n" not in str(refusal.value)


def test_a_foreign_class_loads_only_if_the_user_names_it(store, tmp_path, monkeypatch):
    (tmp_path / "my_classifiers.py").write_text(
        "from sklearn.naive_bayes import GaussianNB\nclass Mine(GaussianNB): pass\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    remedy = f"{TRUST_VARIABLE}=my_classifiers.Mine"
    with pytest.raises(ToplineError, match=remedy):
        build_estimator({"_target_": "my_classifiers.Mine"})
    monkeypatch.setenv(TRUST_VARIABLE, "my_classifiers.Mine")
    stored = dump_estimator(fit(store, {"_target_": "my_classifiers.Mine"}))
    assert type(load_estimator(stored, path="m.topline")).__name__ == "Mine"
    monkeypatch.delenv(TRUST_VARIABLE)
    with pytest.raises(ToplineError, match=f"^m.topline: .*{remedy}"):
        load_estimator(stored, path="m.topline")


@pytest.mark.parametrize(
    ("field", "value"), [("left_child", 10**6), ("right_child", 0), ("feature", 8)]
)
def test_a_tree_that_points_outside_itself_is_refused(field, value, store):
    forest = fit(store, block("ensemble.RandomForestClassifier", n_estimators=2))
    forest.estimators_[1].tree_.__getstate__()["nodes"][field][0] = value
    with pytest.raises(ValueError, match="points outside"):
        load_estimator(dump_estimator(forest), path="m.topline")


def test_another_version_of_scikit_learn_warns(monkeypatch):
    with monkeypatch.context() as older:
        older.setattr(sklearn.base, "__version__", "1.0.2")
        stored = dump_estimator(NearestCentroid())
    with pytest.warns(ToplineWarning, match=r"trained with scikit-learn 1\.0\.2"):
        load_estimator(stored, path="m.topline")


def test_a_damaged_estimator_is_refused_in_one_line(make_trainer, corpus, tmp_path):
    model = make_trainer("model=logistic", *SMALL).fit(corpus, seed=0, work_dir=tmp_path).model
    cut = {**model.arrays, "estimator": model.arrays["estimator"][:-100]}
    replace(model, arrays=cut).save(tmp_path / "cut.topline")
    with pytest.raises(ToplineError, match="train it again"):
        load_system(tmp_path / "cut.topline")
