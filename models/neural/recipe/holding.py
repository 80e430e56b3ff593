"""Fine-tuning without forgetting: distil the original network wherever there are no labels.

This is knowledge distillation as in "Learning without Forgetting" (Li and Hoiem, 2016). It covers
the lines and onsets that the new corpus leaves unknown, and excerpts of "other sound": rehearsal
audio from outside that corpus.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

from topline.data_prep.corpus import Clip, Corpus
from topline.data_prep.prepare import prepare_corpus
from topline.data_prep.sources.unlabelled import UnlabelledSource
from topline.data_prep.studio.composed_scenes import ComposedScenesSource
from topline.models.neural.recipe.loss import FLAG_WEIGHTS
from topline.models.neural.recipe.settings import Hold


@dataclass(frozen=True)
class Parent:
    """A frozen copy of the network from before fine-tuning, and the rehearsal corpus."""

    network: nn.Module
    settings: Hold
    other_sound: Corpus

    @classmethod
    def of(cls, network: nn.Module, settings: Hold, corpus: Corpus) -> "Parent":
        """Freeze a copy of `network`, and prepare the rehearsal audio in the cache of `corpus`."""
        kind = UnlabelledSource if settings.folder else ComposedScenesSource
        source = {"_target_": f"{kind.__module__}.{kind.__name__}"}
        source |= {"folder": str(settings.folder)} if settings.folder else {}
        config = {
            "sources": [source],
            "splits": {"validation": 0.2, "test": 0},
            "cache_dir": corpus.manifest and Path(corpus.manifest).parents[2],
        }
        return cls(
            copy.deepcopy(network).eval().requires_grad_(False), settings, prepare_corpus(config)
        )

    @property
    def scored_clips(self) -> Sequence[Clip]:
        """The held-out rehearsal clips, or all of them if there are too few to hold any out."""
        return self.other_sound.split("validation") or self.other_sound.clips

    def loss(
        self, outputs: Sequence[Tensor], inputs: Sequence[Tensor], targets: Sequence[Tensor]
    ) -> Tensor:
        """The cross-entropy of `outputs` to the parent's own, wherever `targets` are NaN.

        Args:
            outputs, inputs: The logits and the arguments of the `forward` that `Design` describes.
            targets: The fields of a `Batch` from `midi` on.
        """
        with torch.no_grad():
            pitch, *flags = (each.float() for each in self.network(*inputs))
        unknown = [target.flatten(0, 1).isnan() for target in targets[1:4]]
        pitch_loss = -(pitch.softmax(2) * outputs[0].log_softmax(2)).sum(2)
        loss = (pitch_loss * flags[0].sigmoid() * unknown[0]).mean()
        for logits, parents, held, weight in zip(
            outputs[1:4], flags, unknown, FLAG_WEIGHTS, strict=False
        ):
            loss = loss + weight * functional.binary_cross_entropy_with_logits(
                logits, parents.sigmoid(), held.float()
            )
        return self.settings.weight * pitch.shape[0] / len(inputs[0]) * loss
