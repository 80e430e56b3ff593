"""Everything that training learns, and how a model file stores it."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np

from topline.errors import ToplineError
from topline.files.model_file import MAX_UNPACKED_BYTES, ModelFile
from topline.models.svm.analysis import analyse
from topline.models.svm.classifier import NoteClassifier
from topline.models.svm.estimator import EstimatorBank
from topline.models.svm.estimator_file import dump_estimator, load_estimator
from topline.models.svm.features import RATE_HZ
from topline.models.svm.machines import Bank, Kernel, KernelBank, LinearBank
from topline.models.svm.pretrained_features import Features, PretrainedFeatures, features_of
from topline.settings import parse_settings

SYSTEM = "svm"
# Raise it whenever the arrays, or the features they were fitted to, change their meaning.
# Layout 2 added `estimator`, and 3 pretrained features. A model is written in the lowest layout
# that holds it, which older releases read.
LAYOUT_VERSION = 3


@dataclass(frozen=True, eq=False)
class SvmModel:
    """The note classifier, the voicing SVM and the HMM's log transitions, shape (from, to)."""

    front_end: Features
    classifier: NoteClassifier
    voicing: LinearBank
    log_transitions: np.ndarray

    def to_file(self, system: str = SYSTEM) -> ModelFile:
        """The model as settings and arrays, to be run by the system of that name."""
        classifier, bank = self.classifier, self.classifier.bank
        layout = 2 if isinstance(bank, EstimatorBank) else 1
        settings = {
            "layout": 3 if isinstance(self.front_end, PretrainedFeatures) else layout,
            "features": asdict(self.front_end),
            "classes": classifier.classes,
            "kernel": asdict(bank.kernel) if isinstance(bank, KernelBank) else None,
        }
        arrays = {
            "notes": classifier.notes,
            "centre": classifier.centre,
            "scale": classifier.scale,
            "voicing_weights": self.voicing.weights,
            "voicing_intercepts": self.voicing.intercepts,
            "log_transitions": self.log_transitions,
        }
        if isinstance(bank, EstimatorBank):
            arrays["estimator"] = dump_estimator(bank.estimator)
        else:
            arrays |= {name: getattr(bank, name) for name in _array_names(type(bank))}
        if sum(array.nbytes for array in arrays.values()) > MAX_UNPACKED_BYTES:
            raise ToplineError(
                "the model takes over 2 GiB, the limit for a model file; train on fewer frames, "
                "or limit the estimator's size, as with a forest's max_leaf_nodes"
            )
        return ModelFile(system, settings, arrays)

    @classmethod
    def load(
        cls, path: str | Path, system: str = SYSTEM, encoder: str | Path | None = None
    ) -> "SvmModel":
        """Read a model file, refusing one whose parts are missing or do not fit together.

        `encoder` is as for `features_of`.
        """
        stored = ModelFile.load(path, system=system)
        try:
            if stored.settings["layout"] > LAYOUT_VERSION:
                raise ToplineError(f"{path}: made by a newer Topline; upgrade Topline")
            model = cls._from_file(stored, path, encoder)
            model._check()
        except (AttributeError, KeyError, IndexError, TypeError, ValueError) as error:
            raise ToplineError(
                f"{path}: the model lacks a part, or its parts do not fit together; train it again"
            ) from error
        return model

    @classmethod
    def _from_file(
        cls, stored: ModelFile, path: str | Path, encoder: str | Path | None
    ) -> "SvmModel":
        settings, arrays = stored.settings, stored.arrays
        bank: Bank | EstimatorBank
        if "estimator" in arrays:
            bank = EstimatorBank(load_estimator(arrays["estimator"], path=path))
        elif settings["kernel"]:
            kernel = parse_settings(Kernel, settings["kernel"], name="kernel")
            bank = KernelBank(kernel, *(arrays[name] for name in _array_names(KernelBank)))
        else:
            bank = LinearBank(arrays["weights"], arrays["intercepts"])
        return cls(
            features_of(settings["features"], name="features", encoder=encoder),
            NoteClassifier(
                settings["classes"], arrays["notes"], arrays["centre"], arrays["scale"], bank
            ),
            LinearBank(arrays["voicing_weights"], arrays["voicing_intercepts"]),
            arrays["log_transitions"],
        )

    def _check(self) -> None:
        """Run one frame through every part, which raises if any shape is wrong."""
        frame = analyse(np.zeros(1, dtype=np.float32), RATE_HZ, self.front_end, self.classifier)
        paths = frame.scores @ self.log_transitions + frame.scores
        if not np.isfinite(paths + self.voicing.margins(frame.voicing_features)).all():
            raise ValueError("weights are not finite")


def _array_names(bank_type: type[Bank]) -> list[str]:
    return [field.name for field in fields(bank_type) if field.name != "kernel"]
