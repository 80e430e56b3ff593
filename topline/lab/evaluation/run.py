"""One tracked evaluation: scores, files, the report and MLflow."""

import re
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from topline.data_prep.corpus import Corpus
from topline.errors import UsageError
from topline.files.digests import stable_digest
from topline.lab.configs import Config, corpus_for
from topline.lab.evaluation import Evaluation, evaluate
from topline.lab.evaluation.by_clip import by_clip_table, write_by_clip_plot
from topline.lab.evaluation.clip_scoring import Failure
from topline.lab.evaluation.clips import Folders, as_sources, distinct, source_name
from topline.lab.evaluation.entrants import resolve_entrants
from topline.lab.evaluation.files import write_results
from topline.lab.evaluation.identity import system_identity
from topline.lab.evaluation.leaderboard import leaderboard_text
from topline.lab.evaluation.results import Scores
from topline.lab.named_files import content_digests
from topline.lab.report import write_report
from topline.lab.tracking import RUNS_DIR, Run, start_run
from topline.metrics.display import check_measure

_PASSED_ON = (
    "split",
    "test_dataset",
    "settings",
    "pitch_unit",
    "time_unit",
    "columns",
    "segment_references",
    "tolerance_cents",
    "rank_by",
    "jobs",
    "cluster",
    "tracking",
    "cache",
)
# A config that an earlier release logged lacks these.
_NEWER_KEYS: Config = {"degradations": [], "by_clip": [], "cache": True}


@dataclass(frozen=True)
class EvaluationOutcome:
    """A finished run. `scores` and `failures` are the `Evaluation`'s; `leaderboard` is text."""

    run_id: str
    scores: Scores
    failures: list[Failure]
    leaderboard: str
    folder: Path
    report_path: Path | None


def run_evaluation(config: Config) -> EvaluationOutcome:
    """Evaluate, write the results and log it all. `config` is a resolved `conf/evaluate.yaml`."""
    config = {**_NEWER_KEYS, **config}
    title, also_print = _title(config), _listed(config["also_print"])
    by_clip = _listed(config["by_clip"])
    for measure in [*also_print, *by_clip]:
        check_measure(measure)
    with start_run(config["tracking"], name=f"evaluate {title}", kind="evaluate") as run:
        run.log_config(config)
        options = {key: config[key] for key in _PASSED_ON}
        options["degradations"] = _listed(config["degradations"])
        evaluation = evaluate(_entries(config), _dataset(config, run), **options)

        folder = Path(str(config["output"] or RUNS_DIR / "evaluations" / run.id)).expanduser()
        paths = write_results(evaluation, folder)
        if by_clip:
            paths.append(folder / "by_clip.png")
            write_by_clip_plot(evaluation, by_clip, paths[-1])
        report_path = folder / "report.html" if config["report"] else None
        if report_path:
            write_report(
                evaluation, report_path, title=title, jobs=config["jobs"], cluster=config["cluster"]
            )
            paths.append(report_path)
        _log(run, evaluation, paths)
    tables = (by_clip_table(evaluation, key).markdown() for key in by_clip)
    leaderboard = "\n\n".join([leaderboard_text(evaluation, also_print=also_print), *tables])
    return EvaluationOutcome(
        run.id, evaluation.scores, evaluation.failures, leaderboard, folder, report_path
    )


def systems_digest(config: Config) -> str:
    """Return a digest of the settings, weights and code of the systems that `config` evaluates.

    If one of them cannot be identified, the digest is new each time.
    """
    entrants = resolve_entrants(
        _entries(config), settings=config["settings"] or {}, tracking=config["tracking"]
    )
    return stable_digest(
        *(
            content_digests({"folder": each.source})
            if each.estimates_folder
            else system_identity(each) or uuid.uuid4().hex
            for each in entrants
        )
    )


def _title(config: Config) -> str:
    if bool(config["dataset"]) == bool(config.get("data")):
        raise UsageError(
            "give either dataset=FOLDER, of audio and references, or a corpus: data=NAME"
        )
    sources = as_sources(config["dataset"]) + as_sources(config["test_dataset"])
    return ", ".join(map(source_name, sources)) or f"{config['split']} split"


def _dataset(config: Config, run: Run) -> Folders | Corpus:
    if config["dataset"]:
        return config["dataset"]
    corpus = corpus_for(config)
    run.log_corpus(corpus, context="evaluation")
    return corpus


def _entries(config: Config) -> list[Any]:
    systems, baselines = _listed(config["systems"]), _listed(config["baselines"])
    return systems + [baseline for baseline in baselines if baseline not in systems]


def _listed(value: Any) -> list[Any]:
    """Wrap a single value in a list, so that `-m systems=svm,hcs` can sweep over single systems."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def _log(run: Run, evaluation: Evaluation, paths: list[Path]) -> None:
    prefixes = dict(zip(evaluation.labels, _metric_names(evaluation.labels), strict=True))
    infixes = ["", *(f"{name}." for name in _metric_names(evaluation.degraded))]
    for infix, each in zip(infixes, [evaluation, *evaluation.degraded.values()], strict=True):
        for label, scores in each.scores.items():
            run.log_metrics({f"{prefixes[label]}.{infix}{key}": scores[key] for key in scores})
    run.set_tags({"topline.failures": len(evaluation.failures)})
    for path in paths:
        run.log_file(path)


def _metric_names(labels: Iterable[str]) -> list[str]:
    """MLflow allows few characters in a metric's name, and a label may be any folder's name."""
    return distinct(re.sub(r"[^\w-]", "_", label)[:100] for label in labels)
