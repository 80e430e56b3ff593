"""An evaluation as tables, for the terminal and for the report."""

import math
from collections.abc import Sequence

import numpy as np

from topline.files.tables import MISSING, Table, decimal
from topline.lab.evaluation.results import SIGNIFICANCE, Evaluation
from topline.metrics.display import GUESS_CONVENTION, MEASURES, SONG_CONVENTION
from topline.metrics.statistics import Interval, PairedTest

MAX_CATEGORIES = 40
MAX_ANNOTATED_CLIPS = 50
_WITH_INTERVAL = {"overall_accuracy": "Overall", "raw_pitch_accuracy": "Raw pitch"}
_PLAIN = {
    "raw_chroma_accuracy": "Chroma",
    "voicing_recall": "Recall",
    "voicing_false_alarm": "False alarm",
    "note_f1": "Note F1",
}
_OF_SONGS = ("sung_recall", "instrumental_false_alarm", "song_note_f1")


def leaderboard_text(evaluation: Evaluation, *, also_print: Sequence[str] = ()) -> str:
    """The leaderboard and whichever other tables apply, as Markdown."""
    units = (
        f"Percent, mean over clips (95% interval), at {evaluation.tolerance_cents:g} cents. "
        "Speed is seconds of audio per CPU second."
    )
    legend = "\n".join([units, *footnotes(evaluation)])
    tables = (category_table, gap_table, degradation_table, rho_table)
    others = [table(evaluation) for table in tables]
    if also_print:
        others.append(chosen_table(evaluation, also_print))
    parts = [leaderboard_table(evaluation).markdown(), legend]
    return "\n\n".join(parts + [table.markdown() for table in others if table])


def footnotes(evaluation: Evaluation) -> list[str]:
    """The conventions and caveats that affect comparing these scores with others."""
    notes = [GUESS_CONVENTION] if "raw_pitch_accuracy" in evaluation.measures else []
    if evaluation.segment_references:
        notes.append("Where a clip has no note list, its reference notes are cut from its contour.")
    if "sung_recall" in evaluation.measures:
        notes.append(SONG_CONVENTION)
    total = len(evaluation.clips)
    for key in headline_measures(evaluation)[0]:
        if (count := _clips_with(evaluation, key)) < total:
            notes.append(f"{MEASURES[key].title} is over {count} of the {total} clips.")
    notes += [
        f"{label} departs from its paper in: {'; '.join(evaluation.departures[label])}."
        for label in evaluation.ranking
        if evaluation.departures.get(label)
    ]
    if any(map(evaluation.cached_clips, evaluation.labels)):
        notes.append(
            "* Some or all estimates, and their times, are from the cache of an earlier run."
        )
    return notes


def headline_measures(evaluation: Evaluation) -> tuple[dict[str, str], dict[str, str]]:
    """The short titles of the leaderboard's measures: those shown with intervals, and the rest."""
    leading = {evaluation.rank_by: MEASURES[evaluation.rank_by].title}
    if evaluation.accuracy == "overall_accuracy" or _is_everywhere(evaluation, "overall_accuracy"):
        leading |= _WITH_INTERVAL
    leading |= {key: MEASURES[key].title for key in _OF_SONGS if key in evaluation.measures}
    # A mean over only a few of the clips could be mistaken for one over all.
    plain = [key for key in _PLAIN if key not in leading and _is_everywhere(evaluation, key)]
    return leading, {key: _PLAIN[key] for key in plain}


def leaderboard_table(evaluation: Evaluation) -> Table:
    """One row for each system, best first."""
    leading, plain = headline_measures(evaluation)
    leads, versions = leads_over_next(evaluation), ["Version"] if evaluation.departures else []
    rows = [
        [
            label,
            *(version_text(evaluation, label) for _ in versions),
            clip_count(evaluation, label),
            *(_with_interval(key, evaluation.intervals[label][key]) for key in leading),
            *(MEASURES[key].format(evaluation.scores[label][key]) for key in plain),
            system_speed_text(evaluation, label),
            leads[label],
        ]
        for label in evaluation.ranking
    ]
    measures = [*leading.values(), *plain.values()]
    header = ["System", *versions, "Clips", *measures, "Speed", "Against the next"]
    return Table("", header, rows, text_columns=1 + len(versions))


def version_text(evaluation: Evaluation, label: str) -> str:
    """Whether a paper's system is as published or improved; nothing for other systems."""
    if label not in evaluation.departures:
        return ""
    return "improved" if evaluation.departures[label] else "as published"


def clip_count(evaluation: Evaluation, label: str) -> str:
    """How many clips the system was scored on, and of how many if it missed any."""
    done, total = evaluation.scores[label]["clips"], len(evaluation.clips)
    return f"{done}" if done == total else f"{done} of {total}"


def speed_text(times_real_time: float) -> str:
    """Format a speed as a multiple of real time, such as `120×`."""
    if math.isnan(times_real_time):
        return MISSING
    return f"{decimal(times_real_time, 1 if times_real_time < 10 else 0)}×"


def system_speed_text(evaluation: Evaluation, label: str) -> str:
    """The system's speed, with a star if any of its estimates came from the cache."""
    star = "*" if evaluation.cached_clips(label) else ""
    return speed_text(evaluation.scores[label]["times_real_time"]) + star


def leads_over_next(evaluation: Evaluation) -> dict[str, str]:
    """For each system, the verdict of its paired test against the next, without Holm correction."""
    tests = {(c.first, c.second): c.test for c in evaluation.comparisons[evaluation.rank_by]}
    following = [*evaluation.ranking[1:], ""]
    return {
        label: _verdict(evaluation.rank_by, tests.get((label, below)))
        for label, below in zip(evaluation.ranking, following, strict=True)
    }


def category_table(evaluation: Evaluation) -> Table | None:
    """The ranking measure for each category, if there are from 2 to `MAX_CATEGORIES`."""
    categories = evaluation.by_category
    if not 1 < len(categories) <= MAX_CATEGORIES:
        return None
    measure, labels = MEASURES[evaluation.rank_by], evaluation.ranking
    rows = [
        [
            category,
            str(max(means["clips"] for means in scores.values())),
            *(measure.format(scores[label][evaluation.rank_by]) for label in labels),
        ]
        for category, scores in categories.items()
    ]
    return Table(f"{measure.title} by category", ["Category", "Clips", *labels], rows)


def gap_table(evaluation: Evaluation) -> Table | None:
    """The ranking measure on the tuning and the test data, if there are both."""
    if not evaluation.test_clips:
        return None
    measure, sides = MEASURES[evaluation.rank_by], ("tuning", "test", "gap")
    rows = [
        [
            label,
            *(measure.format(evaluation.scores[label][f"{s}_{evaluation.rank_by}"]) for s in sides),
        ]
        for label in evaluation.ranking
    ]
    title = f"{measure.title} on tuning and test data"
    return Table(title, ["System", "Tuning", "Test", "Gap"], rows)


def degradation_table(evaluation: Evaluation) -> Table | None:
    """The ranking measure under each degradation, with its mean and worst per-clip change."""
    if not evaluation.degraded:
        return None
    key, measure = evaluation.rank_by, MEASURES[evaluation.rank_by]

    def cell(label: str, degraded: Evaluation) -> str:
        changes = degraded.per_clip(label, key) - evaluation.per_clip(label, key)
        changes = changes[~np.isnan(changes)]
        if not len(changes):
            return MISSING
        worst = changes.max() if measure.lower_is_better else changes.min()
        signed = (measure.format_change(change) for change in (changes.mean(), worst))
        return f"{measure.format(degraded.scores[label][key])} ({', '.join(signed)})"

    rows = [
        [
            label,
            measure.format(evaluation.scores[label][key]),
            *(cell(label, degraded) for degraded in evaluation.degraded.values()),
        ]
        for label in evaluation.ranking
    ]
    title = f"{measure.title} on degraded audio (mean change, and that of the worst-hit clip)"
    return Table(title, ["System", "Undegraded", *evaluation.degraded], rows)


def chosen_table(evaluation: Evaluation, measures: Sequence[str]) -> Table:
    """The means of `measures`, separately for tuning and test data if there are both."""
    sides = ("tuning_", "test_") if evaluation.test_clips else ("",)

    def cell(label: str, key: str) -> str:
        means = (evaluation.scores[label].get(f"{side}{key}") for side in sides)
        return " / ".join(map(MEASURES[key].format, means))

    rows = [[label, *(cell(label, key) for key in measures)] for label in evaluation.ranking]
    title = "Tuning / test data" if evaluation.test_clips else ""
    return Table(title, ["System", *(MEASURES[key].title for key in measures)], rows)


def rho_table(evaluation: Evaluation) -> Table | None:
    """The annotators' κ and each system's ρ, for clips with several references."""
    rows = [
        [
            result.clip.name,
            f"{decimal(result.agreement['kappa'])} ({result.agreement['kappa_label']})",
            *(
                decimal(result.systems[label].scores["rho"]) if label in result.systems else MISSING
                for label in evaluation.ranking
            ),
        ]
        for result in evaluation.clips
        if result.agreement
    ]
    if not rows:
        return None
    title = "Agreement on voicing: the annotators' kappa, and each system's rho"
    if len(rows) > MAX_ANNOTATED_CLIPS:
        title += f" (the first {MAX_ANNOTATED_CLIPS} of {len(rows)} clips)"
    return Table(title, ["Clip", "Kappa", *evaluation.ranking], rows[:MAX_ANNOTATED_CLIPS], 2)


def comparison_tables(evaluation: Evaluation) -> list[Table]:
    """The paired tests, in one table for each measure."""
    header = ["First", "Second", "Clips", "Difference (95% interval)", "p", "p (Holm)"]
    return [
        Table(
            MEASURES[key].title,
            header,
            [
                [
                    first,
                    second,
                    str(test.clips),
                    _with_interval(key, Interval(test.difference, test.low, test.high), " to "),
                    decimal(test.p_value, 4),
                    decimal(holm_p_value, 4),
                ]
                for first, second, test, holm_p_value in comparisons
            ],
            text_columns=2,
        )
        for key, comparisons in evaluation.comparisons.items()
        if comparisons
    ]


def measure_table(evaluation: Evaluation) -> Table:
    """Every measure of every system."""
    labels = evaluation.ranking
    rows = [
        [MEASURES[key].title, *(_with_interval(key, evaluation.intervals[s][key]) for s in labels)]
        for key in evaluation.measures
    ]
    return Table("", ["Measure", *labels], rows)


def _clips_with(evaluation: Evaluation, key: str) -> int:
    """How many clips have the labels that a measure needs."""
    return sum(any(key in each.scores for each in c.systems.values()) for c in evaluation.clips)


def _is_everywhere(evaluation: Evaluation, key: str) -> bool:
    return _clips_with(evaluation, key) == len(evaluation.clips)


def _with_interval(key: str, interval: Interval, separator: str = "–") -> str:
    mean, low, high = map(MEASURES[key].format, interval)
    return mean if low == MISSING else f"{mean} ({low}{separator}{high})"


def _verdict(key: str, test: PairedTest | None) -> str:
    if test is None or not test.clips:
        return MISSING
    p_value = "p<0.001" if test.p_value < 0.001 else f"p={test.p_value:.3f}"
    if test.p_value >= SIGNIFICANCE:
        return f"unproven, {p_value}"
    better = (test.difference < 0) == MEASURES[key].lower_is_better
    return f"{'better' if better else 'worse'}, {p_value}"
