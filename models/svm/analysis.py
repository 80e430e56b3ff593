"""One pass over a recording, shared by extraction and by the voicing SVM's training."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from topline.audio.frames import block_ranges
from topline.models.svm.classifier import NoteClassifier
from topline.models.svm.pretrained_features import Features, PretrainedFeatures
from topline.models.svm.voicing import frame_cues, voicing_features

# 70 dB below the loudest frame.
_SILENT_ENERGY = 1e-7


@dataclass(frozen=True, eq=False)
class FrameScores:
    """The note scores and the voicing features of each frame of a recording.

    Attributes:
        scores: `NoteClassifier.evidence`, or its `votes` if asked for: shape (frames, classes).
        voicing_features: Shape (frames, features).
        audible: False where the frame is silent, shape (frames,).
    """

    scores: np.ndarray
    voicing_features: np.ndarray
    audible: np.ndarray


def analyse(
    audio: np.ndarray,
    sample_rate: int,
    front_end: Features,
    classifier: NoteClassifier,
    *,
    vote: bool = False,
    cache: Path | None = None,
) -> FrameScores:
    """Classify every frame, a block at a time so that the margins stay in the CPU's cache.

    Args:
        audio: Mono at `sample_rate` Hz, shape (samples,).
        vote: Score by one-against-one votes rather than by margins.
        cache: A folder for a pretrained encoder's features, which serve for voicing too.
    """
    spectrogram, read = front_end.reader(audio, sample_rate, cache=cache)
    is_pretrained = isinstance(front_end, PretrainedFeatures)
    scores = np.empty((len(spectrogram), len(classifier.notes)), dtype=np.float32)
    cues = []
    for block in block_ranges(len(spectrogram)):
        frames = slice(block.start, block.stop)
        magnitudes = spectrogram.magnitudes(frames)
        margins = classifier.margins(features := read(frames, magnitudes))
        evidence = classifier.evidence(margins)
        scores[frames] = classifier.votes(margins) if vote else evidence
        cues.append(features if is_pretrained else frame_cues(magnitudes, evidence.max(axis=1)))
    audible = spectrogram.energy > _SILENT_ENERGY
    joined = np.concatenate(cues)
    return FrameScores(scores, joined if is_pretrained else voicing_features(joined), audible)
