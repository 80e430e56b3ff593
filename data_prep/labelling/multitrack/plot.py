"""A picture by which to check an alignment."""

import io

import numpy as np
from matplotlib.figure import Figure

from topline.data_prep.corpus import SAMPLE_RATE_HZ, label_times_s
from topline.data_prep.labelling.multitrack.labelling import LabelledMix
from topline.data_prep.labelling.multitrack.spectra import magnitudes

_COLUMNS = 1500
_TOP_HZ = 1200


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

    level = np.log10(magnitudes(labelled.mix, np.linspace(0, times_s[-1], _COLUMNS)) + 1e-9)
    extent = (0, times_s[-1], 0, SAMPLE_RATE_HZ / 2)
    pitch.imshow(
        level.T, origin="lower", aspect="auto", extent=extent, cmap="Greys", vmin=level.max() - 2.5
    )
    f0_hz = labelled.f0_hz()
    pitch.plot(times_s, np.where(f0_hz > 0, f0_hz, np.nan), ".", markersize=2, color="tab:red")
    pitch.set(xlabel="Time in the mix (s)", ylabel="Labels (Hz)", ylim=(0, _TOP_HZ))

    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=90)
    return png.getvalue()
