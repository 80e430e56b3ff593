"""Per-clip scores of chosen measures, as tables and as a plot."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from topline.files.atomic import atomic_path
from topline.files.tables import Table
from topline.lab.evaluation.results import Evaluation
from topline.metrics.display import MEASURES

_MAX_NAMED_CLIPS = 60


def by_clip_table(evaluation: Evaluation, key: str) -> Table:
    """One measure, with a row for each clip and a column for each system."""
    columns = [evaluation.per_clip(label, key) for label in evaluation.ranking]
    rows = [
        [result.clip.name, *map(MEASURES[key].format, scores)]
        for result, *scores in zip(evaluation.clips, *columns, strict=True)
    ]
    return Table(f"{MEASURES[key].title} by clip", ["Clip", *evaluation.ranking], rows)


def write_by_clip_plot(evaluation: Evaluation, keys: Sequence[str], path: Path) -> None:
    """Write a PNG of score against clip: a subplot for each measure, a line for each system."""
    names = [result.clip.name for result in evaluation.clips]
    width = min(max(6, 0.25 * len(names)), 15)
    figure = Figure(figsize=(width, 1.5 + 2.5 * len(keys)), layout="constrained")
    panes = figure.subplots(len(keys), sharex=True, squeeze=False)[:, 0]
    for axes, key in zip(panes, keys, strict=True):
        measure = MEASURES[key]
        scale, unit = (100, " (%)") if measure.is_share else (1, "")
        lines = [
            axes.plot(scale * evaluation.per_clip(label, key), marker="o", clip_on=False)[0]
            for label in evaluation.ranking
        ]
        axes.set(ylabel=measure.title + unit, ylim=(0, 100) if measure.is_share else None)
        axes.grid(alpha=0.3)
    if len(names) <= _MAX_NAMED_CLIPS:
        panes[-1].set_xticks(range(len(names)), map(_literal, names), rotation=45, ha="right")
    else:
        panes[-1].set_xlabel("Clip, in the order of clips.csv")
    figure.legend(lines, map(_literal, evaluation.ranking), loc="outside upper center", ncols=4)
    with atomic_path(path) as partial:
        figure.savefig(partial, format="png", dpi=120)


def _literal(name: str) -> str:
    """Escape dollar signs, which Matplotlib would read as mathtext."""
    return name.replace("$", r"\$")
