"""Render the HTML report from its Jinja template."""

import itertools
import math
import re
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from topline import __version__
from topline.files.atomic import atomic_path
from topline.files.tables import Table
from topline.lab.evaluation import Evaluation, leaderboard
from topline.lab.report import degradation_chart, speed_chart
from topline.lab.report.budget import Excerpt, plan_excerpts
from topline.lab.report.media import clip_media
from topline.metrics.display import MEASURES, agreement_tables
from topline.parallel import map_jobs

MAX_LISTED_FAILURES = 50
_ASSETS = resources.files("topline.lab.report")
_ERROR_KINDS = ("octave_errors", "other_pitch_errors", "missed_frames", "false_alarm_frames")
_CLIP_MEASURES = (
    "overall_accuracy",
    "raw_pitch_accuracy",
    "raw_chroma_accuracy",
    "voicing_recall",
    "voicing_false_alarm",
    "note_f1",
    "sung_recall",
    "instrumental_false_alarm",
    "song_note_f1",
)
# Bright enough for the dark spectrogram, and distinct on white.
_COLOURS = (
    *("#f0552b", "#2f9bf4", "#22b573", "#e9a800", "#b57bf5"),
    *("#f26cb4", "#17bfcf", "#9bb828", "#c08552", "#8a94a6"),
)


def write_report(
    evaluation: Evaluation,
    path: str | Path,
    *,
    title: str,
    jobs: int | None = 1,
    cluster: str | None = None,
) -> None:
    """Write an evaluation as one HTML page, with its scripts, pictures and sound inside it.

    Args:
        evaluation: What `evaluate` returned. Its recordings are read again.
        path: The file to write.
        title: The page's heading.
        jobs: Local processes for the pictures and sound; None is one for each core.
        cluster: The address of a Dask scheduler to use instead.

    Example:
        >>> import soundfile
        >>> from topline.lab.evaluation import evaluate
        >>> Path("songs").mkdir()
        >>> soundfile.write("songs/song.wav", [0.1, -0.1] * 4000, 8000)
        >>> _ = Path("songs/songREF.txt").write_text("0.00 1000\\n0.01 500\\n")
        >>> write_report(evaluate(["constant"], "songs"), "report.html", title="My songs")
        >>> "<h1>My songs</h1>" in Path("report.html").read_text(encoding="utf-8")
        True
    """
    excerpts = plan_excerpts(evaluation.clips)
    media = map_jobs(clip_media, excerpts, jobs=jobs, cluster=cluster, description="Report")
    colours = dict(zip(evaluation.labels, itertools.cycle(_COLOURS)))
    leading, plain = leaderboard.headline_measures(evaluation)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests["known"] = math.isfinite
    page = environment.from_string(_asset("page.html")).render(
        title=title,
        version=__version__,
        evaluation=evaluation,
        board=leaderboard,
        leading=leading,
        plain=plain,
        measures=MEASURES,
        error_kinds=_ERROR_KINDS,
        colours=colours,
        chart=speed_chart,
        losses=degradation_chart,
        failures=evaluation.failures[:MAX_LISTED_FAILURES],
        agreements=_agreements(evaluation),
        audible_count=sum(excerpt.has_audio for excerpt in excerpts),
        data=_script_data(evaluation, colours, excerpts, media),
        style=_asset("page.css"),
        script=_script(),
    )
    with atomic_path(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _script() -> str:
    """Concatenate the scripts, without the module keywords that the editor needs."""
    names = sorted(file.name for file in _ASSETS.iterdir() if file.name.endswith(".js"))
    return re.sub(r"^import .*;\n|^export ", "", "\n".join(map(_asset, names)), flags=re.MULTILINE)


def _agreements(evaluation: Evaluation) -> dict[str, list[Table]]:
    """For each clip with several annotators, the tables that compare them."""
    tables = (
        (result.clip.name, agreement_tables(result.agreement["references"], result.agreement))
        for result in evaluation.clips
        if result.agreement
    )
    return dict(itertools.islice(tables, leaderboard.MAX_ANNOTATED_CLIPS))


def _script_data(
    evaluation: Evaluation,
    colours: dict[str, str],
    excerpts: list[Excerpt],
    media: list[dict[str, Any]],
) -> dict[str, Any]:
    """What the scripts read. A clip's `scores` are percentages, by system and then by measure."""
    wanted = dict.fromkeys([evaluation.rank_by, evaluation.accuracy, *_CLIP_MEASURES])
    keys = [key for key in wanted if key in evaluation.measures and MEASURES[key].is_share]

    def percentages(excerpt: Excerpt, label: str) -> list[float | None]:
        scored = excerpt.result.systems.get(label)
        shares = (scored.scores.get(key, math.nan) if scored else math.nan for key in keys)
        return [None if math.isnan(share) else round(100 * share, 1) for share in shares]

    return {
        "tolerance": evaluation.tolerance_cents,
        "systems": [{"label": label, "colour": colours[label]} for label in evaluation.ranking],
        "measures": [
            {"title": MEASURES[key].title, "lowerIsBetter": MEASURES[key].lower_is_better}
            for key in keys
        ],
        "clips": [
            {
                "name": excerpt.result.clip.name,
                "category": excerpt.result.clip.category,
                "duration": excerpt.result.duration_s,
                "scores": [percentages(excerpt, label) for label in evaluation.ranking],
                **encoded,
            }
            for excerpt, encoded in zip(excerpts, media, strict=True)
        ],
    }
