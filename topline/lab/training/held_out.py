"""The finished system, extraction settings and all, scored on the corpus's held-out songs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from topline.data_prep.corpus import LABEL_HOP_S, Clip, Corpus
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
    """Return MIREX's measures, as `validation_<measure>` and `test_<measure>`.

    `model` is the config's block. Each split is scored on whole clips, until they last `seconds`.
    """
    if seconds <= 0 or not finds_melody(model):
        return {}
    from topline.lab.evaluation import evaluate  # takes a second to import

    system = instantiate(system_block(model, model_path))
    metrics: dict[str, float] = {}
    for split in ("validation", "test"):
        if clips := tuple(_some_clips(corpus.split(split), seconds)):
            evaluation = evaluate([system], replace(corpus, clips=clips), split=split)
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
