"""Score a trained system, with its extraction settings, on the validation and test splits."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from topline.data_prep.corpus import LABEL_HOP_S, Clip, Corpus
from topline.errors import ToplineWarning
from topline.files.digests import stable_fraction
from topline.lab.training import finds_melody, system_block
from topline.settings import instantiate

_MEASURES = (
    "overall_accuracy",
    "raw_pitch_accuracy",
    "raw_chroma_accuracy",
    "voicing_recall",
    "voicing_false_alarm",
)


def held_out_scores(
    model: Mapping[str, Any], model_path: Path, corpus: Corpus, *, seconds: float
) -> dict[str, float]:
    """Return the MIREX melody measures, from 0 to 1, as `validation_<name>` and `test_<name>`.

    Args:
        model: The config's `model` block. One that is not a melody system gets no scores.
        model_path: The trained model file.
        corpus: Holds the two splits.
        seconds: How much of each split to score, rounded up to whole clips; 0 scores nothing.
    """
    if seconds <= 0 or not finds_melody(model):
        return {}
    from topline.lab.evaluation import evaluate  # takes a second to import

    system = instantiate(system_block(model, model_path))
    metrics: dict[str, float] = {}
    for split in ("validation", "test"):
        if clips := tuple(_some_clips(corpus.split(split), seconds)):
            evaluation = evaluate([system], replace(corpus, clips=clips), split=split)
            if evaluation.failures:
                message = f"no {split} scores, since a clip failed: {evaluation.failures[0]}"
                warnings.warn(message, ToplineWarning, stacklevel=2)
                continue
            (scores,) = evaluation.scores.values()
            metrics |= {f"{split}_{name}": scores[name] for name in _MEASURES if name in scores}
    return metrics


def _some_clips(clips: Sequence[Clip], seconds: float) -> Iterator[Clip]:
    # The corpus is ordered by source, so its first clips would not be representative.
    for clip in sorted(clips, key=lambda clip: stable_fraction(clip.key)):
        if seconds <= 0:
            return
        labels_hz = clip.f0_hz()
        if not np.isnan(labels_hz).all():  # a clip whose pitch is unknown cannot be scored
            yield clip
            seconds -= len(labels_hz) * LABEL_HOP_S
