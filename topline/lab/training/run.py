"""One tracked training run, for any `Trainer`."""

import time
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from topline.data_prep.corpus import Corpus
from topline.errors import ToplineError, UsageError
from topline.lab.configs import Config, instantiate
from topline.lab.corpora import corpus_for
from topline.lab.tracking import MODEL_ARTIFACT_DIR, RUNS_DIR, Run, model_dir, start_run
from topline.lab.training import finds_melody, model_label
from topline.lab.training.curves import plot_learning_curve, point_metrics
from topline.lab.training.held_out import held_out_scores
from topline.lab.training.provenance import changed_settings, stamp, training_key
from topline.models.model_file import SUFFIX, ModelFile
from topline.models.training import Trainer, TrainingResult
from topline.systems import load_system


@dataclass(frozen=True)
class TrainingOutcome:
    """A finished run: where its model is, and its final metrics."""

    run_id: str
    model_path: Path
    metrics: dict[str, float]


def run_training(config: Config) -> TrainingOutcome:
    """Prepare what is missing, train, and log it all. `config` is a resolved `conf/train.yaml`."""
    with start_run(config["tracking"], name=model_label(config), kind="train") as run:
        run.log_config(config)
        trainer = _trainer(config)
        corpus = corpus_for(config)
        run.log_params({"data_fingerprint": corpus.fingerprint})

        result, seconds = _fit(trainer, corpus, config)
        path = _save(stamp(result.model, config, corpus), run, config["output"])
        curve_end = _log_result(run, result)
        scores = {}
        if finds_melody(config["model"]):
            seconds_scored = config["scored_seconds"]
            scores = held_out_scores(config["model"], path, corpus, seconds=seconds_scored)
        metrics = {**result.metrics, **scores, "training_seconds": seconds}
        run.log_metrics(metrics)
    return TrainingOutcome(run.id, path, {**curve_end, **metrics})


def _trainer(config: Config) -> Trainer:
    model, seed = config["model"], config["seed"]
    if "train" not in model:
        raise UsageError(f"{model['name']} learns nothing; evaluate it, or train another model")
    if type(seed) is not int or not 0 <= seed < 2**32:
        raise UsageError(f"seed={seed} is not a seed; give a whole number from 0 to 2^32 - 1")
    if config["output"] and Path(str(config["output"])).is_dir():
        raise UsageError(f"output={config['output']} is a folder; name a file, ending in {SUFFIX}")
    if not isinstance(config["scored_seconds"], int | float):
        raise UsageError("scored_seconds is not a number; give seconds, or 0 to score nothing")
    if finds_melody(model) and (changed := changed_settings(model)):
        load_system(model["name"], **changed)  # refuses a wrong one now, not after training
    jobs = {"jobs": config["jobs"]} if model["train"].get("jobs", 0) is None else {}
    return instantiate({**model["train"], **jobs})


def _fit(trainer: Trainer, corpus: Corpus, config: Config) -> tuple[TrainingResult, float]:
    if not corpus.split("train"):
        raise ToplineError("the corpus has no training clips; add songs to the data config")
    work_dir = RUNS_DIR / "work" / training_key(config, corpus)
    work_dir.mkdir(parents=True, exist_ok=True)
    # Trials that differ only in extraction settings share this folder and its checkpoints.
    with FileLock(f"{work_dir}.lock"):
        started = time.perf_counter()
        result = trainer.fit(corpus, seed=config["seed"], work_dir=work_dir)
        return result, time.perf_counter() - started


def _save(model: ModelFile, run: Run, output: str | None) -> Path:
    path = model_dir(run.id) / f"{model.system}{SUFFIX}"
    model.save(path)
    run.log_file(path, folder=MODEL_ARTIFACT_DIR)
    if output:
        path = Path(str(output)).expanduser()
        model.save(path)
    return path


def _log_result(run: Run, result: TrainingResult) -> dict[str, float]:
    """Log the curve, plots and tables, and return the metrics of the curve's last point."""
    for name, figure in result.figures.items():
        run.log_figure(figure, name)
    for name, table in result.tables.items():
        run.log_json(table, name)
    if not result.curve:
        return {}
    for point in result.curve:
        run.log_metrics(point_metrics(point), step=int(point.size))
    run.log_figure(plot_learning_curve(result.curve), "learning_curve")
    return point_metrics(result.curve[-1])
