"""The parts that score the systems: `accuracy`, `notes` and `speed`."""

from collections.abc import Mapping, Sequence

from topline.cli.benchmark.bench import CONTEST_SET, YARDSTICK, Bench, Figures, Findings
from topline.errors import ToplineError
from topline.files.tables import Table, decimal, percent
from topline.lab.configs import compose, corpus_for
from topline.lab.evaluation import Evaluation
from topline.lab.evaluation.leaderboard import chosen_table, leaderboard_table, speed_text
from topline.metrics.display import GUESS_CONVENTION

_CONTEST_MEASURES = (
    "contest_metric_1",
    "contest_metric_1_melodic",
    "contest_metric_2",
    "contest_metric_2_melodic",
    "semitone_accuracy",
)
_RENDERED_SONGS = ("data=midi", "data.midi.clips_per_song=1", "data.midi.split=test")


def accuracy(bench: Bench) -> Findings:
    """Raw pitch and overall accuracy on each set, and each set's leaderboard."""
    evaluations = {name: bench.evaluate_set(name) for name in bench.sets}
    tables = [_overview(evaluations, list(bench.systems))]
    for name, each in evaluations.items():
        star = " (* timed in an earlier run)" if any(map(each.cached_clips, each.labels)) else ""
        tables.append(leaderboard_table(each)._replace(title=name + star))
    if CONTEST_SET in evaluations:
        contest = chosen_table(evaluations[CONTEST_SET], _CONTEST_MEASURES)
        tables.append(contest._replace(title=f"The papers' measures on {CONTEST_SET} (%)"))
    figures = {
        (label, f"{name} {measure}"): 100 * scores[measure]
        for name, evaluation in evaluations.items()
        for label, scores in evaluation.scores.items()
        for measure in evaluation.measures
    }
    return Findings(tables, figures)


def notes(bench: Bench) -> Findings:
    """Note F1 against each of vocadito's annotators, and on rendered karaoke MIDI."""
    config = compose(
        "prepare", [*_RENDERED_SONGS, f"data.root='{bench.root}'", f"jobs={bench.jobs}"]
    )
    sung, rendered = bench.evaluate_set("vocadito"), bench.evaluate(corpus_for(config))
    rows, figures = [], Figures()
    for label in bench.systems:
        by_annotator = _note_f1_by_annotator(sung, label)
        figures |= {(label, f"vocadito {name} note_f1"): f1 for name, f1 in by_annotator.items()}
        figures[label, "rendered note_f1"] = rendered.scores[label]["note_f1"]
        scores = [*by_annotator.values(), rendered.scores[label]["note_f1"]]
        rows.append([label, *map(decimal, scores)])
    header = [
        "System",
        *(f"vocadito, {name}" for name in by_annotator),
        f"Rendered MIDI ({len(rendered.clips)} songs)",
    ]
    return Findings(
        [Table("Note F1: onset within 50 ms, pitch within 50 cents", header, rows)], figures
    )


def speed(bench: Bench) -> Findings:
    """Each system's CPU time on the contest's clips, beside Melodia's."""
    scores = bench.evaluate(bench.root / "eval" / CONTEST_SET, timed=True).scores
    figures = {
        (label, "speed"): scores[YARDSTICK]["cpu_s"] / each["cpu_s"]
        for label, each in scores.items()
        if YARDSTICK in scores
    }
    rows = [
        [
            label,
            decimal(each["cpu_s"]),
            speed_text(each["times_real_time"]),
            decimal(figures.get((label, "speed"))),
        ]
        for label, each in scores.items()
    ]
    title = f"Decoding and extraction of {CONTEST_SET}, on one thread, after a warm-up"
    header = ["System", "CPU (s)", "Real time", "Times Melodia's speed"]
    return Findings([Table(title, header, rows)], figures)


def _overview(evaluations: Mapping[str, Evaluation], labels: Sequence[str]) -> Table:
    def cell(scores: Mapping[str, float]) -> str:
        return f"{percent(scores['raw_pitch_accuracy'])} / {percent(scores['overall_accuracy'])}"

    rows = [[label, *(cell(e.scores[label]) for e in evaluations.values())] for label in labels]
    title = f"Raw pitch / overall accuracy (%), mean over clips. {GUESS_CONVENTION}"
    return Table(title, ["System", *evaluations], rows)


def _note_f1_by_annotator(evaluation: Evaluation, label: str) -> dict[str, float]:
    """vocadito's note files end in their annotator, as in `vocadito_1_notesA1.csv`."""
    scores: dict[str, list[float]] = {}
    for clip in evaluation.clips:
        for file_name, row in clip.systems[label].by_reference.items():
            if "note_f1" in row:
                annotator = file_name.rpartition("notes")[2].partition(".")[0]
                scores.setdefault(annotator, []).append(row["note_f1"])
    if not scores:
        raise ToplineError("eval/vocadito has no note lists; add its notesA1 and notesA2 files")
    return {annotator: sum(values) / len(values) for annotator, values in scores.items()}
