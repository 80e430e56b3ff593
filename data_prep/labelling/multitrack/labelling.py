"""Transfer a stem's pitch labels to its mix."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from topline.audio import read_audio
from topline.data_prep.corpus import LABEL_HOP_S, SAMPLE_RATE_HZ, label_times_s
from topline.data_prep.labelling.multitrack.alignment import Alignment, align
from topline.data_prep.labelling.resampling import labels_at
from topline.data_prep.labelling.solo import YinSettings, label_solo
from topline.errors import ToplineError
from topline.spans import true_runs

DEFAULT_MIN_SCORE = 0.1
MAX_DURATION_S = 3600

_MIN_DURATION_S = 1.0


@dataclass(frozen=True, eq=False)
class LabelledMix:
    """A mix, its stem, their alignment and the stem's labels.

    Attributes:
        mix, stem: Mono at `SAMPLE_RATE_HZ`, each of shape (samples,) and in its own time.
        stem_f0_hz: From `label_solo`, every `hop_s` of the stem, shape (stem frames,).
    """

    mix: np.ndarray
    stem: np.ndarray
    alignment: Alignment
    stem_f0_hz: np.ndarray
    hop_s: float

    def f0_hz(self, hop_s: float = LABEL_HOP_S) -> np.ndarray:
        """The mix's labels every `hop_s`, shape (frames,): Hz, 0 for silence, NaN for unknown.

        A passage that the stem lacks is unknown: some instrument may have the tune there.
        """
        grid_s = label_times_s(len(self.mix))
        times_s = np.arange(int(grid_s[-1] / hop_s + 1e-6) + 1) * hop_s
        stem_times_s = np.interp(times_s, grid_s, self.alignment.stem_times_s)
        return self.alignment.pitch_ratio * labels_at(self.stem_f0_hz, stem_times_s / self.hop_s)

    def report(self) -> dict[str, float]:
        """The figures by which to judge the alignment and the labels."""
        stem_times_s, f0_hz = self.alignment.stem_times_s, self.f0_hz()
        stretches = true_runs(~np.isnan(stem_times_s))
        first = stretches[0, 0] if len(stretches) else None
        figures = {
            "alignment_score": self.alignment.score,
            "stem_delay_s": 0.0 if first is None else stem_times_s[first] - first * LABEL_HOP_S,
            "stem_speed": 1 / self.alignment.speed,
            "labelled_share": np.mean(f0_hz > 0),
            "unknown_share": np.mean(np.isnan(f0_hz)),
        }
        rounded = {name: round(float(value), 4) for name, value in figures.items()}
        return rounded | {"cuts": max(len(stretches) - 1, 0)}

    def rejection(self, min_score: float) -> str:
        """Why the labels should not be used; empty if they may be."""
        if self.alignment.score < min_score:
            return (
                f"the stem does not align with the mix (score {self.alignment.score:.2f}, "
                f"under {min_score:g})"
            )
        return "" if np.any(self.f0_hz() > 0) else "the stem has no clear pitch in YIN's range"


def label_mix(mix_path: str | Path, stem_path: str | Path, settings: YinSettings) -> LabelledMix:
    """Read a mix and its stem, align them, and track the stem's pitch."""
    mix, stem = _read(mix_path), _read(stem_path)
    return LabelledMix(mix, stem, align(mix, stem), label_solo(stem, settings), settings.hop_s)


def _read(path: str | Path) -> np.ndarray:
    audio, _ = read_audio(path, sample_rate=SAMPLE_RATE_HZ)
    duration_s = len(audio) / SAMPLE_RATE_HZ
    if not _MIN_DURATION_S <= duration_s <= MAX_DURATION_S:
        raise ToplineError(
            f"{path}: lasts {duration_s:.2f} s; alignment needs one song, "
            f"from {_MIN_DURATION_S:g} s to {MAX_DURATION_S // 60} minutes"
        )
    return audio
