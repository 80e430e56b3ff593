"""Plots for checking labels and alignments."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from topline.data_prep.corpus import SAMPLE_RATE_HZ, label_times_s
from topline.data_prep.labelling.multitrack.labelling import LabelledMix
from topline.data_prep.labelling.multitrack.spectra import magnitudes

_COLUMNS = 1500
_TOP_HZ = 1200


def _draw_labels(axes: Axes, audio: np.ndarray, f0_hz: np.ndarray) -> None:
    """Draw a clip's labels in red over its spectrogram, and mark unknown frames in blue below.

    Args:
        audio: Mono at `SAMPLE_RATE_HZ`, shape (samples,).
        f0_hz: A label every `LABEL_HOP_S`, shape (frames,): Hz, 0 for no melody, NaN for unknown.
    """
    times_s = label_times_s(len(audio))
    level = np.log10(magnitudes(audio, np.linspace(0, times_s[-1], _COLUMNS)) + 1e-9)
    extent = (0, times_s[-1], 0, SAMPLE_RATE_HZ / 2)
    axes.imshow(
        level.T, origin="lower", aspect="auto", extent=extent, cmap="Greys", vmin=level.max() - 2.5
    )
    axes.plot(times_s, np.where(f0_hz > 0, f0_hz, np.nan), ".", markersize=2, color="tab:red")
    axes.plot(times_s, np.where(np.isnan(f0_hz), 15, np.nan), linewidth=3, color="tab:blue")
    axes.set(xlabel="Time (s)", ylabel="Labels (Hz); blue is unknown", ylim=(0, _TOP_HZ))


def labels_png(audio: np.ndarray, f0_hz: np.ndarray) -> bytes:
    """A PNG of the labels, shape (frames,) in Hz, over the spectrogram of mono `audio`."""
    figure = Figure(figsize=(16, 5), layout="constrained")
    _draw_labels(figure.subplots(), audio, f0_hz)
    return _png_bytes(figure)


def alignment_png(labelled: LabelledMix, *, min_score: float) -> bytes:
    """The stem's delay, its match with the mix, and the labels over the mix's spectrogram."""
    alignment = labelled.alignment
    times_s = label_times_s(len(labelled.mix))
    figure = Figure(figsize=(11, 7), layout="constrained")
    delay, match, pitch = figure.subplots(3, sharex=True, height_ratios=(1, 1, 2))
    verdict = "rejected" if labelled.rejection(min_score) else "accepted"
    figure.suptitle(f"Alignment score {alignment.score:.2f}: {verdict}")

    delay.plot(times_s, alignment.stem_times_s - times_s)
    delay.set_ylabel("Stem delay (s)")
    match.plot(times_s, alignment.match, linewidth=0.5)
    match.axhline(0, color="grey", linewidth=0.5)
    match.set(ylabel="Spectral match", ylim=(-0.2, 1))

    _draw_labels(pitch, labelled.mix, labelled.f0_hz())
    return _png_bytes(figure)


def _png_bytes(figure: Figure) -> bytes:
    """Return a figure as PNG bytes."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=90)
    return png.getvalue()
