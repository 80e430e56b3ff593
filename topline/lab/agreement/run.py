"""One study of agreement as an MLflow run, with its files."""

import re
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from topline.files.atomic import atomic_path
from topline.files.tables import strict_json
from topline.lab.agreement.display import CURVES, curve_figure, study_text
from topline.lab.agreement.study import Design, Study, study_agreement
from topline.lab.tracking import RUNS_DIR, Run, start_run

VERSION = 1


class Outcome(NamedTuple):
    """A finished run, and the folder of its files."""

    study: Study
    run_id: str
    folder: Path


def run_agreement(
    design: Design, tracking: Mapping[str, Any], *, output: Path | None = None, jobs: int | None = 1
) -> Outcome:
    """Run a study, write `agreement.json`, `agreement.md` and the two figures, and log them."""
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
        run.set_tags({"topline.failures": len(study.failures)})
        for path in _write_files(study, folder):
            run.log_file(path)
    return Outcome(study, run.id, folder)


def study_json(study: Study) -> str:
    """The whole study, with scores from 0 to 1."""
    return strict_json({"version": VERSION, "names": study.names, **asdict(study)}, indent=1)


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

    metrics = {"kappa": study.mean["kappa"]}
    for key in ("kappa_with", "rho"):
        values = zip(names[len(study.annotators) :], study.mean[key].values(), strict=True)
        metrics |= {f"{key}.{name}": value for name, value in values}
    for key in ("voicing_detection", "voicing_false_alarm"):
        metrics |= by_pair(key, study.mean[key])
    run.log_metrics(metrics)
    for key in CURVES:
        for cents, matrix in zip(study.tolerances_cents, study.mean[key], strict=True):
            run.log_metrics(by_pair(key, matrix), step=round(cents))
