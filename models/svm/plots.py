"""The figures that a training run logs for its classifier."""

import numpy as np
from matplotlib.figure import Figure

from topline.models.svm.classifier import Classes, class_notes
from topline.models.svm.features import HOP_S
from topline.models.svm.sampling import NO_NOTE

_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")


def plot_confusion(
    truth: np.ndarray, predicted: np.ndarray, *, classes: Classes, title: str
) -> Figure:
    """The row-normalised confusion matrix of two arrays of MIDI notes, each of shape (frames,)."""
    notes = np.arange(min(truth.min(), predicted.min()), max(truth.max(), predicted.max()) + 1)
    counts = np.zeros((len(notes), len(notes)))
    np.add.at(counts, (truth - notes[0], predicted - notes[0]), 1)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    figure = Figure(figsize=(6.5, 5.5), layout="constrained")
    axes = figure.subplots()
    image = axes.imshow(shares, origin="lower", cmap="Blues", vmin=0, vmax=1)
    figure.colorbar(image, label="share of the true note's frames")
    axes.set_xticks(*_ticks(notes, classes))
    axes.set_yticks(*_ticks(notes, classes))
    axes.set(xlabel="predicted", ylabel="true", title=title)
    return figure


def plot_posteriorgram(
    margins: np.ndarray, notes: np.ndarray, labels: np.ndarray, *, classes: Classes, title: str
) -> Figure:
    """The paper's figure 4: the margins as an image, with each frame's label as a dot.

    Args:
        margins: Shape (frames, classes).
        notes: The MIDI note of each class, shape (classes,).
        labels: Each frame's true MIDI note or `NO_NOTE`, shape (frames,).
    """
    figure = Figure(figsize=(10, 4), layout="constrained")
    axes = figure.subplots()
    extent = (0, len(margins) * HOP_S, -0.5, len(notes) - 0.5)
    image = axes.imshow(
        margins.T,
        origin="lower",
        aspect="auto",
        extent=extent,
        cmap="Greys",
        interpolation="nearest",
    )
    figure.colorbar(image, label="margin")
    wanted = class_notes(labels, classes)
    shown = np.flatnonzero((labels != NO_NOTE) & np.isin(wanted, notes))
    axes.plot(
        shown * HOP_S, np.searchsorted(notes, wanted[shown]), ".", color="red", markersize=1.5
    )
    axes.set_yticks(*_ticks(notes, classes))
    axes.set(xlabel="time (s)", title=title)
    return figure


def _ticks(notes: np.ndarray, classes: Classes) -> tuple[list[int], list[str]]:
    if classes == "chroma":
        return list(range(len(notes))), [_NAMES[note % 12] for note in notes]
    rows = list(range(0, len(notes), 6 if len(notes) > 12 else 1))
    return rows, [f"{_NAMES[notes[row] % 12]}{notes[row] // 12 - 1}" for row in rows]
