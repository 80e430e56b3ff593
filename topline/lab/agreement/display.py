"""A study as the paper's tables and figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from topline.files.tables import Table, decimal, percent
from topline.lab.agreement.study import Study
from topline.metrics.agreement import kappa_label
from topline.metrics.display import agreement_tables

CURVES = {
    "raw_pitch_accuracy": "Raw pitch accuracy",
    "modified_raw_pitch_accuracy": "Modified raw pitch accuracy",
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
    return "\n\n".join(["\n".join(lines), *(table.markdown() for table in _tables(study))])


def curve_figure(study: Study, key: str) -> Figure:
    """Figure 5 or 6: one of `CURVES` against tolerance, with each annotator as the reference."""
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
    yield _kappa_table(study)
    scores = {**study.mean, "tolerances_cents": study.tolerances_cents}
    detection, false_alarm, *curves = agreement_tables(study.names, scores)
    yield _with_means(detection, study.mean["voicing_detection"])
    yield _with_means(false_alarm, study.mean["voicing_false_alarm"])
    for table in curves:
        yield table._replace(rows=[row for row in table.rows if row[0] in study.annotators])


def _kappa_table(study: Study) -> Table:
    def row(name: str, figures: dict[str, Any]) -> list[str]:
        ratios = [figures[key][each] for key in ("kappa_with", "rho") for each in study.estimates]
        raters = str(len(figures["annotators"])) if "annotators" in figures else ""
        kappa = figures["kappa"]
        return [name, kappa_label(kappa), raters, *(decimal(each, 3) for each in (kappa, *ratios))]

    ratios = [f"{title} {name}" for title in ("κ with", "ρ") for name in study.estimates]
    rows = [row(*each) for each in (*study.recordings.items(), ("Mean", study.mean))]
    header = ["Recording", "Agreement", "Annotators", "κ", *ratios]
    return Table("Fleiss' κ of voicing", header, rows, text_columns=2)


def _with_means(table: Table, matrix: list[list[float]]) -> Table:
    """Add the paper's last row and column: the means over the other annotations."""
    known = np.ma.masked_invalid(matrix)
    across, down = (known.mean(axis=axis).tolist() for axis in (1, 0))
    rows = [[*row, percent(mean)] for row, mean in zip(table.rows, across, strict=True)]
    rows.append(["Mean", *map(percent, down), percent(known.mean() if known.count() else None)])
    return table._replace(header=[*table.header, "Mean"], rows=rows)
