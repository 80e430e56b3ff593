"""An evaluation as CSV and JSON."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from topline import __version__
from topline.files.atomic import atomic_path
from topline.files.tables import strict_json
from topline.lab.evaluation.clip_scoring import ClipResult
from topline.lab.evaluation.degradations import UNDEGRADED
from topline.lab.evaluation.leaderboard import version_text
from topline.lab.evaluation.results import Evaluation

FORMAT_NAME = "topline-evaluation"
FORMAT_VERSION = 1
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_results(evaluation: Evaluation, folder: Path) -> list[Path]:
    """Write `clips.csv`, `leaderboard.csv` and `results.json`, and return their paths."""
    clips, leaderboard, results = (
        folder / name for name in ("clips.csv", "leaderboard.csv", "results.json")
    )
    _write_csv(clips, _clip_rows(evaluation))
    _write_csv(leaderboard, _system_rows(evaluation))
    with atomic_path(results) as partial:
        partial.write_text(strict_json(_document(evaluation), indent=1) + "\n", encoding="utf-8")
    return [clips, leaderboard, results]


def _clip_rows(evaluation: Evaluation) -> Iterable[Sequence[Any]]:
    measures = evaluation.measures
    yield ["clip", "category", "system", *measures, "duration_s", "cpu_s", "cached", "degradation"]
    for degradation, each in ({UNDEGRADED: evaluation} | evaluation.degraded).items():
        for result in each.clips:
            for label, scored in result.systems.items():
                scores = (scored.scores.get(key, math.nan) for key in measures)
                timing = (result.duration_s, scored.cpu_s, int(scored.is_cached))
                yield [result.clip.name, result.clip.category, label, *scores, *timing, degradation]


def _system_rows(evaluation: Evaluation) -> Iterable[Sequence[Any]]:
    means, measures = list(evaluation.scores[evaluation.labels[0]]), evaluation.measures
    ends = (f"{key}_{end}" for key in measures for end in ("low", "high"))
    yield ["system", *means, *ends, "version"]
    for label in evaluation.ranking:
        intervals = evaluation.intervals[label].values()
        bounds = (bound for interval in intervals for bound in (interval.low, interval.high))
        yield [label, *evaluation.scores[label].values(), *bounds, version_text(evaluation, label)]


def _write_csv(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    with (
        atomic_path(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        csv.writer(file).writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # Spreadsheets run a cell that starts like a formula, unless it has a leading apostrophe.
        runs = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
        return f"'{value}" if runs else value
    return "" if math.isnan(value) else value


def _document(evaluation: Evaluation) -> dict[str, Any]:
    return {
        "format": FORMAT_NAME,
        "version": FORMAT_VERSION,
        "topline_version": __version__,
        "tolerance_cents": evaluation.tolerance_cents,
        "segment_references": evaluation.segment_references,
        "rank_by": evaluation.rank_by,
        "ranking": evaluation.ranking,
        "scores": evaluation.scores,
        "intervals": {
            label: {key: [interval.low, interval.high] for key, interval in intervals.items()}
            for label, intervals in evaluation.intervals.items()
        },
        "comparisons": [
            {
                "measure": measure,
                "first": first,
                "second": second,
                **test._asdict(),
                "holm_p_value": holm,
            }
            for measure, comparisons in evaluation.comparisons.items()
            for first, second, test, holm in comparisons
        ],
        "categories": evaluation.by_category,
        "degradations": {name: each.scores for name, each in evaluation.degraded.items()},
        "departures": evaluation.departures,
        "trained_on": evaluation.trained_on,
        "failures": [failure._asdict() for failure in evaluation.failures],
        "clips": [_clip_document(result) for result in evaluation.clips],
    }


def _clip_document(result: ClipResult) -> dict[str, Any]:
    return {
        "name": result.clip.name,
        "category": result.clip.category,
        "duration_s": result.duration_s,
        "agreement": result.agreement,
        "systems": {
            label: {
                "scores": scored.scores,
                "cpu_s": scored.cpu_s,
                "cached": scored.is_cached,
                "degradations": {
                    name: systems[label].scores
                    for name, systems in result.degraded.items()
                    if label in systems
                },
                "by_reference": scored.by_reference if len(scored.by_reference) > 1 else None,
                "agreement": scored.agreement,
            }
            for label, scored in result.systems.items()
        },
    }
