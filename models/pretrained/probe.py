"""Singing voice detection by a linear probe on a pretrained speech encoder."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from topline.errors import ToplineError
from topline.files.model_file import ModelFile, shipped_model_path

SYSTEM = "singer_probe"
PROBE_HOP_S = 0.08
# How many principal components of the encoder's features are distilled into the salience network.
FEATURE_COUNT = 32


class Verdict(NamedTuple):
    """The probe's output, in frames of `PROBE_HOP_S`, the first starting at time 0.

    Attributes:
        log_odds: That somebody sings, shape (frames,).
        components: The whitened principal components of the encoder's features, shape (frames,
            `FEATURE_COUNT`).
    """

    log_odds: np.ndarray
    components: np.ndarray


class SingerProbe:
    """A probe and the encoder that it was fitted on.

    Args:
        model_file: From `topline train model=singer_probe`; None for the probe that ships.
        encoder: A folder that holds the encoder, or another name for it; None for the name in the
            model file.
    """

    def __init__(
        self, model_file: str | Path | None = None, encoder: str | Path | None = None
    ) -> None:
        from topline.models.pretrained.encoder import AudioEncoder  # most runs need none

        self._file = ModelFile.load(model_file or shipped_model_path(SYSTEM), system=SYSTEM)
        settings = self._file.settings
        name = encoder or settings["encoder"]
        self._encoder = AudioEncoder(name, settings["layers"])
        if not np.allclose(self._encoder.signature(), self._file.arrays["signature"], atol=0.02):
            raise ToplineError(
                f"{name}: not the encoder that the probe was fitted on; "
                f"give {settings['encoder']}, or a folder that holds it"
            )

    def hear(self, audio: np.ndarray, sample_rate: int) -> Verdict:
        """Run the encoder and the probe on mono audio of shape (samples,), at `sample_rate` Hz."""
        arrays, encoder = self._file.arrays, self._encoder
        readout = np.column_stack([arrays["weights"], arrays["projection"]])
        audio = encoder.at_its_rate(audio, sample_rate)
        rows = np.concatenate(
            [(block - arrays["centre"]) @ readout for block in encoder.blocks(audio)]
        )
        rows = pooled(rows, encoder.hop_s)
        return Verdict(rows[:, 0] + arrays["bias"], rows[:, 1:])

    def evidence(self, verdict: Verdict, times_s: np.ndarray) -> np.ndarray:
        """Smoothed, weighted log odds to add to a network's voicing, shaped as `times_s`."""
        settings = self._file.settings
        window = np.hanning(2 * round(settings["smoothing_s"] / PROBE_HOP_S / 2) + 3)[1:-1]
        padded = np.pad(verdict.log_odds, len(window) // 2, mode="edge")
        smooth = np.convolve(padded, window / window.sum(), "valid")
        centres_s = (np.arange(len(smooth)) + 0.5) * PROBE_HOP_S
        return settings["weight"] * np.interp(times_s, centres_s, smooth)


def pooled(rows: np.ndarray, hop_s: float) -> np.ndarray:
    """Average-pool `rows`, shape (frames, features), from a hop of `hop_s` to `PROBE_HOP_S`.

    >>> pooled(np.arange(6.0)[:, None], 0.02).ravel()
    array([1.5, 4.5])
    """
    starts = np.arange(0, len(rows), round(PROBE_HOP_S / hop_s))
    counts = np.diff(starts, append=len(rows)).astype(rows.dtype)
    return np.add.reduceat(rows, starts) / counts[:, None]
