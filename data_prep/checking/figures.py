"""Compute each clip's statistics once, and keep them beside it in the cache."""

import json
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from topline.audio import read_audio
from topline.data_prep.cache import write_json
from topline.data_prep.checking.label_fit import label_fit
from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ
from topline.data_prep.labelling.yin import yin
from topline.data_prep.mapped_arrays import map_arrays
from topline.errors import ToplineError
from topline.parallel import map_jobs
from topline.pitch import hz_to_midi

FORMAT_VERSION = 1

_OCTAVES = (0, -1, 1, -2, 2)
_OCTAVE_MARGIN_DB = 1.0
_MIN_PITCHED_FRAMES = 30
_CLIPS_WORTH_WORKERS = 200
_BLOCK_SAMPLES, _BLOCKS = 2000, 40
_MIN_PERIODICITY = 0.85


class Figures(NamedTuple):
    """The statistics of one clip.

    Attributes:
        labelled_s: The time with a label, be it a pitch or "no melody".
        pitches: A histogram of the labels, as pairs of a MIDI note and a count of frames.
        fit: The share of the pitched frames that `label_fit` confirms; None with too few.
        octaves_off: How many octaves the labels lie above those that would fit best.
        lead_periodic, backing_periodic: The share of frames that YIN finds periodic, for stems.
        stem_lengths_s: By file name, for stems that should be aligned.
    """

    duration_s: float
    labelled_s: float
    pitches: list[list[int]]
    fit: float | None = None
    octaves_off: int = 0
    lead_periodic: float | None = None
    backing_periodic: float | None = None
    stem_lengths_s: dict[str, float] | None = None


def clip_figures(clips: Sequence[Mapping[str, Any]], *, jobs: int | None) -> list[Figures]:
    """Return the figures of each of a manifest's `clips`, measuring those that have none yet."""
    stored = [_stored(clip) for clip in clips]
    missing = [clip for clip, figures in zip(clips, stored, strict=True) if figures is None]
    jobs = jobs if len(missing) >= _CLIPS_WORTH_WORKERS else 1
    measured = iter(map_jobs(_measure_and_store, missing, jobs=jobs, description="Checking"))
    return [figures or next(measured) for figures in stored]


def _path(clip: Mapping[str, Any]) -> Path:
    return Path(clip["npz"]).with_suffix(f".check-v{FORMAT_VERSION}")


def _stored(clip: Mapping[str, Any]) -> Figures | None:
    try:
        return Figures(**json.loads(_path(clip).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def _measure_and_store(clip: Mapping[str, Any]) -> Figures:
    arrays = map_arrays(Path(clip["npz"]))
    figures = _label_figures(arrays["audio"], arrays["f0_hz"])
    if clip["source"] in ("stems", "multitrack"):
        audio, lead = (arrays[name].astype(np.float32) for name in ("audio", "lead"))
        are_aligned = clip["source"] == "stems"
        figures = figures._replace(
            lead_periodic=_periodic_share(lead),
            backing_periodic=_periodic_share(audio - lead if are_aligned else audio),
            stem_lengths_s=_lengths_s(clip["inputs"]) if are_aligned else None,
        )
    with suppress(ToplineError):  # it is measured again next time
        write_json(_path(clip), figures._asdict())
    return figures


def _label_figures(audio: np.ndarray, f0_hz: np.ndarray) -> Figures:
    pitched_hz = f0_hz[f0_hz > 0]
    notes, counts = np.unique(np.rint(hz_to_midi(pitched_hz)).astype(int), return_counts=True)
    duration_s = (len(f0_hz) - 1) * LABEL_HOP_S
    labelled_s = duration_s * float(np.mean(~np.isnan(f0_hz)))
    figures = Figures(duration_s, labelled_s, np.c_[notes, counts].tolist())
    if len(pitched_hz) < _MIN_PITCHED_FRAMES:
        return figures
    fits, contrasts_db = label_fit(audio, f0_hz, [12 * octave for octave in _OCTAVES])
    best = int(contrasts_db.argmax())
    is_off = contrasts_db[best] > contrasts_db[0] + _OCTAVE_MARGIN_DB and fits[best] > 0.6
    return figures._replace(fit=float(fits[0]), octaves_off=-_OCTAVES[best] if is_off else 0)


def _periodic_share(audio: np.ndarray) -> float:
    """The share of frames that YIN finds periodic, in an even sample of loud 250 ms blocks."""
    blocks = np.pad(audio, (0, -len(audio) % _BLOCK_SAMPLES)).reshape(-1, _BLOCK_SAMPLES)
    power = np.mean(blocks**2, axis=1)
    loud = blocks[power >= np.percentile(power, 95) / 100]
    sample = loud[np.linspace(0, len(loud) - 1, min(len(loud), _BLOCKS), dtype=int)].ravel()
    _, periodicity = yin(sample, SAMPLE_RATE_HZ, hop_s=0.05, fmin_hz=65, fmax_hz=1400)
    return float(np.mean(periodicity > _MIN_PERIODICITY))


def _lengths_s(paths: Sequence[str]) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore"):  # already shown when the clip was made
        sounds = ((path, read_audio(path, sample_rate=SAMPLE_RATE_HZ)[0]) for path in paths)
        return {Path(path).name: len(audio) / SAMPLE_RATE_HZ for path, audio in sounds}
