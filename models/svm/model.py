"""Everything that training learns, and how a model file stores it."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np

from topline.errors import ToplineError
from topline.models.model_file import ModelFile
from topline.models.svm.analysis import analyse
from topline.models.svm.classifier import NoteClassifier
from topline.models.svm.features import RATE_HZ, FrontEnd
from topline.models.svm.machines import Bank, Kernel, KernelBank, LinearBank
from topline.settings import parse_settings

SYSTEM = "svm"
# Raise it whenever the arrays, or the features they were fitted to, change their meaning.
LAYOUT_VERSION = 1


@dataclass(frozen=True, eq=False)
class SvmModel:
    """The note classifier, the voicing SVM and the HMM's transitions, shape (from, to)."""

    front_end: FrontEnd
    classifier: NoteClassifier
    voicing: LinearBank
    log_transitions: np.ndarray

    def to_file(self) -> ModelFile:
        """The model as settings and arrays."""
        classifier, bank = self.classifier, self.classifier.bank
        settings = {
            "layout": LAYOUT_VERSION,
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
            **{name: getattr(bank, name) for name in _array_names(type(bank))},
        }
        return ModelFile(SYSTEM, settings, arrays)

    @classmethod
    def load(cls, path: str | Path) -> "SvmModel":
        """Read a model file, refusing one whose parts are missing or do not fit together."""
        stored = ModelFile.load(path, system=SYSTEM)
        try:
            if stored.settings["layout"] > LAYOUT_VERSION:
                raise ToplineError(f"{path}: made by a newer Topline; upgrade Topline")
            model = cls._from_file(stored)
            model._check()
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise ToplineError(
                f"{path}: the model lacks a part, or its parts do not fit together; train it again"
            ) from error
        return model

    @classmethod
    def _from_file(cls, stored: ModelFile) -> "SvmModel":
        settings, arrays = stored.settings, stored.arrays
        bank: Bank
        if settings["kernel"]:
            kernel = parse_settings(Kernel, settings["kernel"], name="kernel")
            bank = KernelBank(kernel, *(arrays[name] for name in _array_names(KernelBank)))
        else:
            bank = LinearBank(arrays["weights"], arrays["intercepts"])
        return cls(
            parse_settings(FrontEnd, settings["features"], name="features"),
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
