"""Labelled frames drawn at random from a corpus."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from topline.audio.frames import block_ranges
from topline.data_prep.corpus import SAMPLE_RATE_HZ, Clip
from topline.models.svm.pretrained_features import Features
from topline.pitch import hz_to_midi

NO_NOTE = -1


def nearest_notes(f0_hz: np.ndarray) -> np.ndarray:
    """Round F0s in Hz to MIDI notes of the same shape; `NO_NOTE` where unvoiced or unknown."""
    return np.nan_to_num(np.rint(hz_to_midi(f0_hz)), nan=NO_NOTE).astype(np.int64)


def even_shares(available: Sequence[int], total: int) -> np.ndarray:
    """Split `total` into shares that are as equal as possible, each at most its `available`.

    >>> even_shares([500, 10, 500], 210).tolist()
    [100, 10, 100]
    """
    shares = np.zeros(len(available), dtype=np.int64)
    for served, index in enumerate(np.argsort(available, kind="stable")):
        shares[index] = min(available[index], total // (len(available) - served))
        total -= int(shares[index])
    return shares


def sample_frames(
    clips: Sequence[Clip],
    front_end: Features,
    *,
    frames: int,
    notes: range,
    seed: int,
    cache: Path | None = None,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Draw at most `frames` labelled frames, as evenly as possible from the clips.

    Only frames whose melody is one of `notes` are drawn, and the same ones for any front end. A
    pretrained encoder keeps its frames in the folder `cache`.

    Yields:
        Small blocks of features, shape (frames, size), and their MIDI notes, shape (frames,).
    """
    rng = np.random.default_rng(seed)
    available = [len(_usable(clip, notes)[0]) for clip in clips]
    for clip, share in zip(clips, even_shares(available, frames), strict=True):
        if share == 0:
            continue
        usable, labels = _usable(clip, notes)
        spectrogram, read = front_end.reader(clip.audio(), SAMPLE_RATE_HZ, cache=cache)
        drawn = np.sort(rng.choice(usable, share, replace=False))
        drawn = drawn[drawn < len(spectrogram)]
        for block in block_ranges(len(drawn)):
            chosen = drawn[block.start : block.stop]
            yield read(chosen, None), labels[chosen]


def _usable(clip: Clip, notes: range) -> tuple[np.ndarray, np.ndarray]:
    labels = nearest_notes(clip.f0_hz())
    return np.flatnonzero((labels >= notes.start) & (labels < notes.stop)), labels
