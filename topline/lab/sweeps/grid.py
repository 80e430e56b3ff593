"""Collect and tabulate the results of a Hydra multirun (`train -m` or `evaluate -m`)."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from topline.data_prep.cache import write_json
from topline.lab.sweeps.journal import Journal

Scores = Mapping[str, Mapping[str, float]]

_COLUMNS = (
    "validation_overall_accuracy",
    "test_overall_accuracy",
    "validation_error",
    "test_error",
    "overall_accuracy",
    "raw_pitch_accuracy",
    "raw_chroma_accuracy",
    "voice_accuracy",
)


@dataclass(frozen=True)
class Grid:
    """What the trials of a grid share. They may run on other machines, so they report in files.

    Attributes:
        journal: Lists the trials that earlier attempts finished.
        reports_dir: Holds a JSON report for each trial. Each attempt has a new one.
    """

    journal: Journal
    reports_dir: Path

    def report(
        self,
        number: int,
        overrides: Sequence[str],
        *,
        run_id: str = "",
        scores: Scores | None = None,
        failure: str = "",
    ) -> None:
        """Record how a trial ended: with its run and its metrics by system, or with a failure."""
        content = {"overrides": list(overrides), "run_id": run_id, "scores": scores or {}}
        write_json(self._path(number), content | {"number": number, "failure": failure})

    def failures(self) -> list[str]:
        """Return a line for each trial that failed."""
        return [
            f"#{each['number']} [{' '.join(each['overrides'])}]: {each['failure']}"
            for each in self._reports()
            if each["failure"]
        ]

    def summary(self) -> str:
        """Write every metric to a CSV file, and return a table of the main ones, if any."""
        reports = self._reports()
        if not any(each["scores"] for each in reports):
            return ""
        from topline.lab.sweeps.steps import Step  # these take a second to import
        from topline.lab.sweeps.tables import run_rows, step_text, write_csv
        from topline.lab.sweeps.trials import Result

        given = [dict(line.partition("=")[::2] for line in each["overrides"]) for each in reports]
        swept = [key for key in given[0] if len({each.get(key) for each in given}) > 1]
        results = [
            Result({key.lstrip("+"): values[key] for key in swept}, each["scores"], each["run_id"])
            for values, each in zip(given, reports, strict=True)
        ]
        rows, path = run_rows(results), self.reports_dir / "results.csv"
        write_csv(rows, path)
        columns = [name for name in _COLUMNS if any(name in row for row in rows)]
        table = step_text(Step("", [], [*columns, "run_id"]), results)
        return f"\n{table}\nevery metric: {path}"

    def _path(self, number: int) -> Path:
        return self.reports_dir / f"{number:06}.json"

    def _reports(self) -> list[dict]:
        return [json.loads(path.read_bytes()) for path in sorted(self.reports_dir.glob("*.json"))]
