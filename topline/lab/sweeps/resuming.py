"""Run a sweep's training or evaluation, unless an earlier attempt at the sweep finished it."""

import shutil
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from topline.errors import ToplineError
from topline.files.atomic import atomic_path
from topline.files.digests import file_sha256, stable_digest
from topline.files.model_file import SUFFIX
from topline.lab.configs import Config
from topline.lab.evaluation.clip_scoring import Failure
from topline.lab.evaluation.run import EvaluationOutcome, run_evaluation, systems_digest
from topline.lab.named_files import content_digests
from topline.lab.notices import announce
from topline.lab.sweeps.journal import Journal, Json
from topline.lab.tracking import has_finished, model_dir
from topline.lab.training import trainer_settings
from topline.lab.training.run import TrainingOutcome, run_training


def train_once(config: Config, journal: Journal) -> TrainingOutcome:
    """Return `run_training(config)`, or its outcome from the journal."""

    def train(run_key: str) -> Json:
        outcome = run_training(_with_run_key(config, run_key))
        kept = next(model_dir(outcome.run_id).glob(f"*{SUFFIX}"))
        return {**asdict(outcome), "kept": kept, "model_sha256": file_sha256(kept)}

    def is_usable(result: Json) -> bool:
        return Path(result["kept"]).is_file() and has_finished(config["tracking"], result["run_id"])

    def inputs() -> dict[str, str]:
        settings = {**config["model"], "name": None, "train": trainer_settings(config)}
        return content_digests(settings) | _corpus_digest(config)

    result, was_done = journal.once(train, inputs=_or_nothing(inputs), is_usable=is_usable)
    path = Path(result["model_path"])
    if was_done:
        announce(f"keeping the finished training {result['run_id']}")
        # The next step may read `output`, which must hold what this training wrote.
        if not path.is_file() or file_sha256(path) != result["model_sha256"]:
            with atomic_path(path) as partial:
                shutil.copyfile(result["kept"], partial)
    return TrainingOutcome(result["run_id"], path, result["metrics"])


def evaluate_once(config: Config, journal: Journal) -> EvaluationOutcome:
    """Return `run_evaluation(config)`, or its outcome from the journal."""

    def evaluate(run_key: str) -> Json:
        return asdict(run_evaluation(_with_run_key(config, run_key)))

    def is_usable(result: Json) -> bool:
        is_whole = not result["failures"] and Path(result["folder"]).is_dir()
        return is_whole and has_finished(config["tracking"], result["run_id"])

    def inputs() -> dict[str, str]:
        datasets = content_digests({key: config[key] for key in ("dataset", "test_dataset")})
        systems = {"names": stable_digest(config["systems"]), "systems": systems_digest(config)}
        return datasets | systems | _corpus_digest(config)

    result, was_done = journal.once(evaluate, inputs=_or_nothing(inputs), is_usable=is_usable)
    if was_done:
        announce(f"keeping the finished evaluation {result['run_id']}")
    return EvaluationOutcome(
        result["run_id"],
        result["scores"],
        [Failure(*each) for each in result["failures"]],
        result["leaderboard"],
        Path(result["folder"]),
        result["report_path"] and Path(result["report_path"]),
    )


def _with_run_key(config: Config, run_key: str) -> Config:
    return {**config, "tracking": {**config["tracking"], "run_key": run_key}}


def _corpus_digest(config: Config) -> dict[str, str]:
    from topline.data_prep.prepare import plan_digest

    return {"data": plan_digest(config["data"])} if config.get("data") else {}


def _or_nothing(inputs: Callable[[], dict[str, str]]) -> dict[str, str]:
    """The input digests, or none on an error: the trial will raise it again, and log it."""
    try:
        return inputs()
    except ToplineError:
        return {}
