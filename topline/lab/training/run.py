"""One tracked training run, for any `Trainer`."""

import time
import warnings
from dataclasses import dataclass
from pathlib import Path

from topline.data_prep.checking.report import warn_of_doubtful_clips
from topline.data_prep.corpus import Corpus
from topline.errors import ToplineError, UsageError
from topline.files.model_file import SUFFIX, ModelFile
from topline.lab.configs import Config, corpus_for
from topline.lab.notices import holding
from topline.lab.tracking import MODEL_ARTIFACT_DIR, Run, log_model, model_dir, start_run
from topline.lab.training import Seed, finds_melody, is_distributed, model_label, system_block
from topline.lab.training.curves import CurveLog
from topline.lab.training.held_out import held_out_scores
from topline.lab.training.provenance import changed_settings, provenance_of, stamp
from topline.lab.training.work_folder import open_work_folder, work_folder
from topline.models.live_curve import listening_to_curve
from topline.models.training import Trainer
from topline.parallel import ALL_CORES
from topline.settings import NonNegative, check_setting, instantiate
from topline.systems import built_in_names, is_system, load_system, ready_names, system_settings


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
        corpus = _corpus(config)
        warn_of_doubtful_clips(corpus, jobs=config["jobs"])
        run.log_corpus(corpus, context="training")

        # Hash the files that the settings name now, since they may change during training.
        work_dir, provenance = work_folder(config, corpus), provenance_of(config, corpus)
        curve = CurveLog(run)
        # Trials that differ only in extraction settings share the folder and its checkpoints.
        with holding(work_dir), listening_to_curve(curve.log_live, steps=curve.log_step):
            open_work_folder(work_dir, config, corpus, run)
            started = time.perf_counter()
            result = trainer.fit(corpus, seed=config["seed"], work_dir=work_dir)
            seconds = time.perf_counter() - started

        path = _save(stamp(result.model, config, provenance), run, config)
        curve_end = curve.finish(result.curve)
        for name, figure in result.figures.items():
            run.log_figure(figure, name)
        for name, table in result.tables.items():
            run.log_json(table, name)
        scores = held_out_scores(config["model"], path, corpus, seconds=config["scored_seconds"])
        metrics = {**result.metrics, **scores, "training_seconds": seconds}
        run.log_metrics(metrics)
    return TrainingOutcome(run.id, path, {**curve_end, **metrics})


def assist_training(config: Config) -> None:
    """Run a `torchrun` process of rank above 0: fit on the same corpus, and log nothing."""
    trainer = _trainer(config)
    with warnings.catch_warnings(action="ignore"):  # rank 0 gives the same warnings
        corpus = _corpus(config)
    work_dir = work_folder(config, corpus)
    work_dir.mkdir(parents=True, exist_ok=True)
    trainer.fit(corpus, seed=config["seed"], work_dir=work_dir)


def _trainer(config: Config) -> Trainer:
    model = config["model"]
    if "train" not in model:
        raise UsageError(f"{model['name']} learns nothing; evaluate it, or train another model")
    check_setting("seed", config["seed"], Seed)
    check_setting("scored_seconds", config["scored_seconds"], NonNegative)
    if config["output"] and Path(str(config["output"])).is_dir():
        raise UsageError(f"output={config['output']} is a folder; name a file, ending in {SUFFIX}")
    if is_system(name := model["name"]) and (changed := changed_settings(model, name)):
        # Validate the settings now, not after training. A plug-in may have no weights yet.
        (load_system if name in ready_names() else system_settings)(name, **changed)
    # A sweep lowers `jobs` after `model.train.jobs: ${jobs}` has been filled in.
    jobs = {"jobs": config["jobs"]} if model["train"].get("jobs", 0) is None else {}
    return instantiate({**model["train"], **jobs})


def _corpus(config: Config) -> Corpus:
    if is_distributed() and config["jobs"] is None:
        # torchrun sets OMP_NUM_THREADS=1, but one rank prepares while the others wait for it.
        config = {**config, "jobs": ALL_CORES}
    corpus = corpus_for(config)
    if not corpus.split("train"):
        raise ToplineError("the corpus has no training clips; add songs to the data config")
    return corpus


def _save(model: ModelFile, run: Run, config: Config) -> Path:
    """Save the model before uploading it, so that a store failure does not lose the training."""
    kept = model_dir(run.id) / f"{model.system}{SUFFIX}"
    model.save(kept)
    path = Path(str(config["output"])).expanduser() if config["output"] else kept
    try:
        if path != kept:
            model.save(path)
    finally:
        _upload(kept, run, config["model"])
    return path


def _upload(path: Path, run: Run, block: Config) -> None:
    if not finds_melody(block):
        run.log_file(path, folder=MODEL_ARTIFACT_DIR)
    elif block["name"] in built_in_names():
        log_model(run, path)
    else:
        log_model(run, path, own_system=system_block(block, path.name))
