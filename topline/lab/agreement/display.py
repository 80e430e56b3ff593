"""An agreement study as the tables and figures of Balke et al. (2016), numbered as there."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from topline.editor.provenance import Provenance
from topline.files.tables import Table, decimal, percent
from topline.lab.agreement.cautions import start_name
from topline.lab.agreement.study import Study
from topline.metrics.agreement import kappa_label
from topline.metrics.display import agreement_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CURVES = {
    "raw_pitch_accuracy": "Raw pitch accuracy",
    "modified_raw_pitch_accuracy": "Modified raw pitch accuracy",
}
_NOTE_TITLES = {
    "note_f1": "Note F1: onset within 50 ms, and pitch (%)",
    "onset_f1": "Onset F1: any pitch (%)",
}
_PANELS_ACROSS = 3


def study_text(study: Study) -> str:
    """Tables 3, 4 and 6 and the values of figures 5 and 6, as Markdown."""
    count = len(study.recordings)
    lines = [f"{count} recording{'s' * (count != 1)}; annotators: {', '.join(study.annotators)}."]
    if study.stand_ins:
        lines.append(
            f"Systems stand in for annotators ({', '.join(study.stand_ins)}), "
            "so this is not the agreement among people."
        )
    lines.append("Matrices are means over the recordings. Guesses in unvoiced frames do not count.")
    lines += [f"\nCaution: {caution}." for caution in study.cautions]
    return "\n\n".join(["\n".join(lines), *(table.markdown() for table in _tables(study))])


def note_tables(names: Sequence[str], scores: Mapping[str, Any]) -> Iterator[Table]:
    """The pairwise note F1 and onset F1 tables, for those of the two that `scores` has.

    Args:
        names: The annotations, in the order of the matrices' rows and columns.
        scores: As from `agreement_scores`. Each matrix has shape (names, names), from 0 to 1.
    """
    for key in filter(scores.__contains__, _NOTE_TITLES):
        rows = [
            [name, *(percent(None if column == row else f1) for column, f1 in enumerate(values))]
            for row, (name, values) in enumerate(zip(names, scores[key], strict=True))
        ]
        yield Table(_NOTE_TITLES[key], ["", *names], rows)


def curve_figure(study: Study, key: str) -> "Figure":
    """Figure 5 or 6: one of `CURVES` against tolerance, with each annotator as the reference."""
    from matplotlib.figure import Figure  # slow to import, and single files get no figure

    count = len(study.annotators)
    rows, columns = -(-count // _PANELS_ACROSS), min(count, _PANELS_ACROSS)
    figure = Figure(figsize=(3.4 * columns + 1.5, 3 * rows + 0.6), layout="constrained")
    order = np.argsort(study.tolerances_cents)
    tolerances, accuracy = np.array(study.tolerances_cents)[order], np.array(study.mean[key])[order]
    labels = [_label(study, name) for name in study.names]
    for row in range(count):
        axes = figure.add_subplot(rows, columns, row + 1)
        styles = ["o-"] * count + ["s--"] * len(study.estimates)
        curves = [
            axes.plot(tolerances, accuracy[:, row, i], s, ms=4)[0] for i, s in enumerate(styles)
        ]
        axes.set(xlabel="Tolerance (cents)", ylim=(-0.02, 1.02))
        axes.set_title(f"Against {labels[row]}", fontsize="medium")
        axes.grid(alpha=0.3)
    figure.supylabel(CURVES[key], fontsize="medium")
    figure.legend(curves, labels, loc="outside right center")
    return figure


def _label(study: Study, name: str) -> str:
    text = name.encode(errors="replace").decode().replace("$", r"\$")
    return f"{text} (stand-in)" if name in study.stand_ins else text


def _tables(study: Study) -> Iterator[Table]:
    yield _kappa_table(study, "Fleiss' κ of voicing", "")
    if "note_kappa" in study.mean:
        yield _kappa_table(study, "Fleiss' κ of notes: the note or rest in each frame", "note_")
    if any(figures.get("provenance") for figures in study.recordings.values()):
        yield _provenance_table(study)
    yield from note_tables(study.names, study.mean)
    scores = {**study.mean, "tolerances_cents": study.tolerances_cents}
    detection, false_alarm, *curves = agreement_tables(study.names, scores)
    yield _with_means(detection, study.mean["voicing_detection"])
    yield _with_means(false_alarm, study.mean["voicing_false_alarm"])
    for table in curves:
        yield table._replace(rows=[row for row in table.rows if row[0] in study.annotators])


def _kappa_table(study: Study, title: str, prefix: str) -> Table:
    """Table 6, from the figures whose keys start with `prefix`."""

    def row(name: str, figures: dict[str, Any]) -> list[str]:
        kappa, keys = figures[f"{prefix}kappa"], (f"{prefix}kappa_with", f"{prefix}rho")
        ratios = [figures[key][each] for key in keys for each in study.estimates]
        raters = [] if prefix else [str(len(figures.get("annotators", ())) or "")]
        return [name, kappa_label(kappa), *raters, *(decimal(each, 3) for each in (kappa, *ratios))]

    named = (*study.recordings.items(), ("Mean", study.mean))
    rows = [row(name, figures) for name, figures in named if f"{prefix}kappa" in figures]
    ratios = [f"{label} {name}" for label in ("κ with", "ρ") for name in study.estimates]
    header = ["Recording", "Agreement", *([] if prefix else ["Annotators"]), "κ", *ratios]
    return Table(title, header, rows, text_columns=2)


def _provenance_table(study: Study) -> Table:
    groups: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for figures in study.recordings.values():
        for who in (each for each in figures["annotators"] if each not in study.stand_ins):
            if who in figures["provenance"]:
                known = Provenance(**figures["provenance"][who])
                start, changed = start_name(known), (known.contour_changed, known.notes_changed)
            else:
                start, changed = "unknown", (np.nan, np.nan)
            groups.setdefault((who, start), []).append(changed)
    rows = [
        [*names, str(len(shares)), *map(percent, np.mean(shares, axis=0))]
        for names, shares in sorted(groups.items())
    ]
    header = ["Annotator", "Started from", "Recordings", "Contour changed", "Notes set by hand"]
    return Table("What the annotators started from (%)", header, rows, text_columns=2)


def _with_means(table: Table, matrix: list[list[float]]) -> Table:
    """Add the paper's last row and column: the means over the other annotations."""
    known = np.ma.masked_invalid(matrix)
    across, down = (known.mean(axis=axis).tolist() for axis in (1, 0))
    rows = [[*row, percent(mean)] for row, mean in zip(table.rows, across, strict=True)]
    rows.append(["Mean", *map(percent, down), percent(known.mean() if known.count() else None)])
    return table._replace(header=[*table.header, "Mean"], rows=rows)
