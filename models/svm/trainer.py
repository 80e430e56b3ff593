"""Train the `svm` system on a corpus."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from topline.data_prep.corpus import FEATURES_FOLDER, SAMPLE_RATE_HZ, SPLITS, Clip, Corpus, Split
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.files.digests import stable_digest
from topline.models.live_curve import report_point
from topline.models.svm.analysis import analyse
from topline.models.svm.classifier import Classes, NoteClassifier, class_notes
from topline.models.svm.estimator_fitting import build_estimator, fit_estimator
from topline.models.svm.features import HOP_S
from topline.models.svm.fitting import Solver, fit_classifier, fit_voicing
from topline.models.svm.frame_store import FrameStore, open_store
from topline.models.svm.machines import Kernel, LinearBank
from topline.models.svm.model import SYSTEM, SvmModel
from topline.models.svm.plots import plot_confusion, plot_posteriorgram
from topline.models.svm.pretrained_features import features_of
from topline.models.svm.sampling import NO_NOTE, nearest_notes, sample_frames
from topline.models.svm.smoothing import learn_transitions
from topline.models.training import LearningPoint, TrainingResult
from topline.settings import CheckedSettings, Count, MidiNote, Positive, require

_CURVE_RATIO = 3  # each point of the learning curve has this many times the frames of the last
_PLOTTED_S = 20
_VOICING_FRAMES_PER_CLIP = 1500
_VOICING_STRIDE = 3  # frames overlap by 92%, so their neighbours add little


@dataclass(frozen=True, kw_only=True)
class SvmTrainer(CheckedSettings):
    """Fits the note classifier, the voicing SVM and the HMM. See `conf/model/svm.yaml`."""

    settings_name: ClassVar[str] = "model.train"
    system: ClassVar[str] = SYSTEM

    features: Any
    classes: Classes
    lowest_note: MidiNote
    highest_note: MidiNote
    frames: Count
    kernel: Kernel
    solver: Solver
    curve_points: Count
    scored_frames: Count
    voicing_clips: Count
    voicing_c: Positive
    estimator: dict[str, Any] | None = None
    jobs: int | None = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        is_lower = self.lowest_note < self.highest_note
        require(self, "lowest_note", is_lower, f"a note below highest_note ({self.highest_note})")
        self.solver.method_for(self.kernel)  # refuses a mismatch before any data is prepared
        if self.estimator is not None:
            if (self.kernel.name, self.solver.method, self.solver.c) != ("linear", "auto", 1):
                raise UsageError(
                    "model.train.kernel and model.train.solver have no effect on "
                    "model.train.estimator; set the estimator's own parameters instead"
                )
            build_estimator(self.estimator)
        object.__setattr__(
            self, "features", features_of(self.features, name="model.train.features")
        )

    def fit(self, corpus: Corpus, *, seed: int, work_dir: Path) -> TrainingResult:
        """Train on the `train` split; the other two are only scored."""
        # One thread, or the order of summation, and so the model, would depend on the core count.
        with threadpool_limits(1):
            stores = {
                split: self.frame_store(corpus, split, seed=seed, work_dir=work_dir)
                for split in SPLITS
            }
            classifier, curve = self._fit_learning_curve(stores, seed)
            model = SvmModel(
                self.features,
                classifier,
                self._fit_voicing(
                    corpus.split("train"), classifier, seed, _cache(corpus, work_dir)
                ),
                self._transitions(corpus.split("train"), classifier),
            )
            metrics = {"training_frames": len(stores["train"]), "classes": len(classifier.notes)}
            figures = self._figures(corpus, stores, classifier)
        counts = {"frames_per_note": dict(stores["train"].counts)}
        return TrainingResult(model.to_file(self.system), curve, dict(metrics), figures, counts)

    def frame_store(self, corpus: Corpus, split: Split, *, seed: int, work_dir: Path) -> FrameStore:
        """A split's features, cached beside the corpus so that the trials of a sweep share them."""
        clips = corpus.split(split)
        frames = self.frames if split == "train" else self.scored_frames
        notes = range(self.lowest_note, self.highest_note + 1)
        recipe = ([clip.key for clip in clips], asdict(self.features), frames, str(notes), seed)
        cache = _cache(corpus, work_dir)
        blocks = sample_frames(
            clips, self.features, frames=frames, notes=notes, seed=seed, cache=cache
        )
        return open_store(cache / stable_digest(*recipe)[:32], blocks)

    def fit_notes(self, store: FrameStore, *, seed: int) -> NoteClassifier:
        """Fit the note classifier alone: the estimator if there is one, and else the SVMs."""
        if self.estimator is not None:
            return fit_estimator(
                store, build_estimator(self.estimator), classes=self.classes, seed=seed
            )
        return fit_classifier(
            store,
            classes=self.classes,
            kernel=self.kernel,
            solver=self.solver,
            seed=seed,
            jobs=self.jobs,
        )

    def _fit_learning_curve(
        self, stores: dict[Split, FrameStore], seed: int
    ) -> tuple[NoteClassifier, list[LearningPoint]]:
        whole = stores["train"]
        if len(whole.counts) < 2:
            raise ToplineError(
                f"the training clips hold fewer than two notes from MIDI {self.lowest_note} to "
                f"{self.highest_note}; check their labels, or raise model.train.frames"
            )
        curve = []
        for step in reversed(range(self.curve_points)):
            part = whole.fraction(_CURVE_RATIO**-step)
            if step and not _can_fit(part, self.classes):
                continue
            classifier = self.fit_notes(part, seed=seed)
            scored = (self._scored_part(part), stores["test"], stores["validation"])
            curve.append(LearningPoint(len(part), *(_error(classifier, each) for each in scored)))
            report_point(curve[-1])
        return classifier, curve

    def _scored_part(self, store: FrameStore) -> FrameStore:
        part = store.fraction(min(1, self.scored_frames / max(len(store), 1)))
        return part if len(part) else store

    def _fit_voicing(
        self, clips: Sequence[Clip], classifier: NoteClassifier, seed: int, cache: Path
    ) -> LinearBank:
        rng = np.random.default_rng(seed)
        features, voiced = [], []
        for index in rng.permutation(len(clips))[: self.voicing_clips]:
            clip = clips[index]
            analysis = analyse(clip.audio(), SAMPLE_RATE_HZ, self.features, classifier, cache=cache)
            f0_hz = clip.f0_hz()[: len(analysis.audible)]
            known = np.flatnonzero(np.isfinite(f0_hz) & analysis.audible[: len(f0_hz)])
            drawn = rng.permutation(known[::_VOICING_STRIDE])[:_VOICING_FRAMES_PER_CLIP]
            features.append(analysis.voicing_features[drawn])
            voiced.append(f0_hz[drawn] > 0)
        labels = np.concatenate(voiced)
        if labels.all():
            message = "the training clips have no rests, so all will count as melody; add some"
            warnings.warn(message, ToplineWarning, stacklevel=2)
        return fit_voicing(np.concatenate(features), labels, c=self.voicing_c)

    def _transitions(self, clips: Sequence[Clip], classifier: NoteClassifier) -> np.ndarray:
        labels = (nearest_notes(clip.f0_hz()) for clip in clips if clip.shift_semitones == 0)
        melodies = (notes[notes != NO_NOTE] for notes in labels)
        return learn_transitions(melodies, classifier.notes, chroma=classifier.classes == "chroma")

    def _figures(
        self, corpus: Corpus, stores: dict[Split, FrameStore], classifier: NoteClassifier
    ) -> dict[str, Figure]:
        split: Split = "test" if len(stores["test"]) else "train"
        truth, predicted = _classify(classifier, self._scored_part(stores[split]))
        clip, classes = corpus.split(split)[0], classifier.classes
        labels = nearest_notes(clip.f0_hz())
        start = int(np.argmax(labels != NO_NOTE))
        shown = slice(start, start + round(_PLOTTED_S / HOP_S))
        margins = analyse(clip.audio(), SAMPLE_RATE_HZ, self.features, classifier).scores
        title = f"A {split} clip from its first note; labels in red"
        return {
            "confusion": plot_confusion(truth, predicted, classes=classes, title=f"{split} frames"),
            "posteriorgram": plot_posteriorgram(
                margins[shown], classifier.notes, labels[shown], classes=classes, title=title
            ),
        }


class SvmPaperTrainer(SvmTrainer):
    """The same training, for model files that run with the settings of `svm_paper`."""

    system = "svm_paper"


def _cache(corpus: Corpus, work_dir: Path) -> Path:
    return (corpus.manifest.parents[1] if corpus.manifest else work_dir) / FEATURES_FOLDER


def _can_fit(store: FrameStore, classes: Classes) -> bool:
    if classes == "chroma":
        return len({note % 12 for note in store.counts}) == 12
    return len(store.counts) >= 2


def _classify(classifier: NoteClassifier, store: FrameStore) -> tuple[np.ndarray, np.ndarray]:
    """The true and the predicted class of each frame."""
    return class_notes(store.labels(), classifier.classes), classifier.predict(store.features())


def _error(classifier: NoteClassifier, store: FrameStore) -> float:
    if len(store) == 0:
        return float("nan")
    truth, predicted = _classify(classifier, store)
    return float(np.mean(truth != predicted))
