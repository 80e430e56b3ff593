"""Run an agreement study as an MLflow run, and write or read its files."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, NamedTuple

from topline.errors import ToplineError
from topline.files.atomic import atomic_path
from topline.files.tables import strict_json
from topline.lab.agreement.display import CURVES, curve_figure, study_text
from topline.lab.agreement.study import Design, Study, study_agreement
from topline.lab.tracking import RUNS_DIR, Run, start_run
from topline.metrics.agreement import NOTE_MATRICES

VERSION = 1


class Outcome(NamedTuple):
    """A finished run, and the folder of its files."""

    study: Study
    run_id: str
    folder: Path


def run_agreement(
    design: Design, tracking: Mapping[str, Any], *, output: Path | None = None, jobs: int | None = 1
) -> Outcome:
    """Run a study, write `agreement.json`, `agreement.md` and the two figures, and log them.

    Args:
        design: The annotators and the systems to compare.
        tracking: A block like `conf/tracking/default.yaml`; `{}` is the embedded store.
        output: The folder to write to; by default `runs/agreement/RUN_ID`.
        jobs: Local processes; None is one for each core.
    """
    study = study_agreement(design, jobs=jobs)
    name = f"agreement {design.folder.resolve().name}"
    with start_run(tracking, name=name, kind="agreement") as run:
        folder = output or RUNS_DIR / "agreement" / run.id
        run.log_params(
            {
                "folder": design.folder.resolve(),
                "recordings": len(study.recordings),
                **{key: ",".join(getattr(study, key)) for key in ("annotators", "stand_ins")},
                "estimates": ",".join(study.estimates),
            }
        )
        _log_metrics(run, study)
        run.set_tags(
            {"topline.failures": len(study.failures), "topline.cautions": len(study.cautions)}
        )
        for path in _write_files(study, folder):
            run.log_file(path)
    return Outcome(study, run.id, folder)


def study_json(study: Study) -> str:
    """The whole study, with scores from 0 to 1."""
    return strict_json({"version": VERSION, "names": study.names, **asdict(study)}, indent=1)


def read_study(path: Path) -> Study:
    """Read an `agreement.json` that this or an earlier release wrote."""
    try:
        stored = json.loads(path.read_bytes())
        if stored["version"] > VERSION:
            raise ToplineError(f"{path}: written by a newer Topline; upgrade to open it")
        known = stored.keys() & {field.name for field in fields(Study)}
        study = Study(**{key: _with_nan(stored[key]) for key in known})
        study_text(study)  # validation: it reads every score, so it fails if one is missing
    except OSError as error:
        raise ToplineError(f"{path}: cannot read ({error.strerror}); check the path") from error
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise ToplineError(
            f"{path}: damaged, or not an agreement study; give two or more references, a folder, "
            "or the agreement.json of an earlier run"
        ) from error
    return study


def _with_nan(value: Any) -> Any:
    """Turn JSON's nulls back into NaN, except under `provenance`, where they mean None."""
    if isinstance(value, dict):
        return {k: each if k == "provenance" else _with_nan(each) for k, each in value.items()}
    if isinstance(value, list):
        return [_with_nan(each) for each in value]
    return math.nan if value is None else value


def _write_files(study: Study, folder: Path) -> list[Path]:
    texts = {"agreement.json": study_json(study), "agreement.md": study_text(study)}
    for name, text in texts.items():
        with atomic_path(folder / name) as partial:
            partial.write_text(text + "\n", encoding="utf-8", errors="replace")
    for key in CURVES:
        with atomic_path(folder / f"{key}.png") as partial:
            curve_figure(study, key).savefig(partial, format="png", dpi=110)
    return [folder / name for name in (*texts, *(f"{key}.png" for key in CURVES))]


def _log_metrics(run: Run, study: Study) -> None:
    """Log the means. A curve is a series whose step is the tolerance in cents."""
    # MLflow allows few characters in a metric's name.
    names = [re.sub(r"[^\w-]", "_", name)[:60] for name in study.names]
    pairs = [(row, column) for row in range(len(study.annotators)) for column in range(len(names))]

    def by_pair(key: str, matrix: list[list[float]]) -> dict[str, float]:
        return {f"{key}.{names[row]}.{names[column]}": matrix[row][column] for row, column in pairs}

    metrics = {key: study.mean[key] for key in study.mean.keys() & {"kappa", "note_kappa"}}
    for key in study.mean.keys() & {"kappa_with", "rho", "note_kappa_with", "note_rho"}:
        values = zip(names[len(study.annotators) :], study.mean[key].values(), strict=True)
        metrics |= {f"{key}.{name}": value for name, value in values}
    for key in study.mean.keys() & {"voicing_detection", "voicing_false_alarm", *NOTE_MATRICES}:
        metrics |= by_pair(key, study.mean[key])
    run.log_metrics(metrics)
    for key in CURVES:
        for cents, matrix in zip(study.tolerances_cents, study.mean[key], strict=True):
            run.log_metrics(by_pair(key, matrix), step=round(cents))
