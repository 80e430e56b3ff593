"""A plot for checking an alignment."""

from matplotlib.figure import Figure

from topline.data_prep.corpus import label_times_s
from topline.data_prep.labelling.multitrack.labelling import LabelledMix
from topline.data_prep.labelling.plot import draw_labels, png_bytes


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

    draw_labels(pitch, labelled.mix, labelled.f0_hz())
    return png_bytes(figure)
