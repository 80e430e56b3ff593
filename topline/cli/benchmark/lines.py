"""The parts that score one setting of `lead`: `voice`, `top` and `bass`."""

import itertools
import math
from collections.abc import Mapping, Sequence

from topline.cli.benchmark.bench import NOT_MEASURED, YARDSTICK, Bench, Figures, Findings, has_line
from topline.cli.benchmark.targets import Target
from topline.files.tables import Table, decimal
from topline.metrics.display import GUESS_CONVENTION, MEASURES, SONG_CONVENTION
from topline.systems import DEFAULT_SYSTEM

_SONG_MEASURES = ("sung_recall", "instrumental_false_alarm", "song_note_f1")
_FRAME_MEASURES = ("raw_pitch_accuracy", "overall_accuracy")
# For each `lead` and data set, the targets for the measures above.
_BOUNDS: dict[str, dict[str, tuple[float, ...]]] = {
    "voice": {"songs": (91.5, 1.5, 68.5)},
    "top": {"choir": (82, 84), "piano": (80, 70), "bach10": (96, 92)},
    "bass": {"bach10_bass": (87, 84)},
}


def _measures(lead: str) -> Sequence[str]:
    return _SONG_MEASURES if lead == "voice" else _FRAME_MEASURES


TARGETS = tuple(
    Target(
        DEFAULT_SYSTEM,
        f"{lead} {name} {key}",
        f"lead={lead}: {MEASURES[key].title.lower().replace('f1', 'F1')} on {name} (%)",
        bound,
        is_ceiling=MEASURES[key].lower_is_better,
    )
    for lead, sets in _BOUNDS.items()
    for name, bounds in sets.items()
    for key, bound in zip(_measures(lead), bounds, strict=True)
)


def voice(bench: Bench) -> Findings:
    """The whole-song measures with lead=voice. A system that lacks it runs with its defaults."""
    systems = bench.systems_or(DEFAULT_SYSTEM, YARDSTICK)
    figures = _figures(bench, systems, "voice")
    others = {label: spec for label, spec in systems.items() if not has_line(spec, "voice")}
    as_they_are = bench.evaluate(bench.root / "eval" / "songs", others).scores if others else {}

    def cell(label: str, key: str) -> str:
        if label in others:
            return MEASURES[key].format(as_they_are[label][key])
        return decimal(figures[label, f"voice songs {key}"], 1)

    rows = [
        [s, "its default" if s in others else "voice", *(cell(s, key) for key in _SONG_MEASURES)]
        for s in systems
    ]
    header = ["System", "Line", *(MEASURES[key].title for key in _SONG_MEASURES)]
    title = f"Whole songs (%), mean over songs. {SONG_CONVENTION}"
    return Findings([Table(title, header, rows, text_columns=2)], figures)


def top(bench: Bench) -> Findings:
    """Accuracy on the highest part of a choir, a piano and a quartet."""
    return _line(bench, "top")


def bass(bench: Bench) -> Findings:
    """Accuracy on the lowest part of a quartet."""
    return _line(bench, "bass")


def _line(bench: Bench, lead: str) -> Findings:
    systems = bench.systems_or(DEFAULT_SYSTEM)
    figures = _figures(bench, systems, lead)

    def cell(label: str, name: str) -> str:
        scores = [figures[label, f"{lead} {name} {key}"] for key in _FRAME_MEASURES]
        return NOT_MEASURED if math.isnan(scores[0]) else " / ".join(decimal(s, 1) for s in scores)

    rows = [[label, *(cell(label, name) for name in _BOUNDS[lead])] for label in systems]
    title = f"lead={lead}: raw pitch / overall accuracy (%), mean over clips. {GUESS_CONVENTION}"
    return Findings([Table(title, ["System", *_BOUNDS[lead]], rows)], figures)


def _figures(bench: Bench, systems: Mapping[str, str], lead: str) -> Figures:
    """Percentages on each data set for `lead`; NaN for a system that does not support it."""
    able = {label: spec for label, spec in systems.items() if has_line(spec, lead)}
    figures = Figures()
    for name in _BOUNDS[lead]:
        scores = bench.evaluate(bench.root / "eval" / name, able, lead=lead).scores if able else {}
        for label, key in itertools.product(systems, _measures(lead)):
            share = scores[label][key] if label in able else math.nan
            figures[label, f"{lead} {name} {key}"] = 100 * share
    return figures
