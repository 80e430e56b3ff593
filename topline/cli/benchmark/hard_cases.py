"""The parts that test one difficult condition at a time: `cases` and `level`."""

from collections.abc import Sequence
from dataclasses import replace

from topline.annotations import read_annotation
from topline.api import extract
from topline.cli.benchmark.bench import CONTEST_SET, Bench, Figures, Findings
from topline.cli.benchmark.targets import Target
from topline.files.tables import Table, decimal
from topline.lab.evaluation.leaderboard import degradation_table
from topline.melody import Note
from topline.metrics import note_scores
from topline.pitch import midi_to_hz
from topline.systems import DEFAULT_SYSTEM, load_system

_TUNES = ("high", "low", "harmony", "repeats", "trill", "drift")
_ONSET_TOLERANCE_S = 0.08

TARGETS = (
    *(Target(DEFAULT_SYSTEM, f"{t} note_f1", f"note F1 on cases/{t} (%)", 90) for t in _TUNES),
    Target(DEFAULT_SYSTEM, "level loss", "overall accuracy lost to a quiet passage", 3, True),
)


def cases(bench: Bench) -> Findings:
    """Note F1 on each generated tune, with default settings."""
    folder, systems, figures = bench.root / "cases", bench.systems_or(DEFAULT_SYSTEM), Figures()
    for label, spec in systems.items():
        system = load_system(spec)
        for tune in _TUNES:
            reference = _as_named(read_annotation(folder / f"{tune}_notes.csv").notes())
            estimate = _as_named(extract(folder / f"{tune}.flac", system=system).notes())
            scores = note_scores(reference, estimate, onset_tolerance_s=_ONSET_TOLERANCE_S)
            figures[label, f"{tune} note_f1"] = 100 * scores["note_f1"]
    rows = [[s, *(decimal(figures[s, f"{tune} note_f1"], 1) for tune in _TUNES)] for s in systems]
    title = "Note F1 (%) on cases/: the right note, with its onset within 80 ms"
    return Findings([Table(title, ["System", *_TUNES], rows)], figures)


def level(bench: Bench) -> Findings:
    """The overall accuracy lost when the middle 7 s of each ADC2004 clip are 20 dB quieter."""
    folder, systems = bench.root / "eval" / CONTEST_SET, bench.systems_or(DEFAULT_SYSTEM)
    evaluation = bench.evaluate(folder, systems, degradations=["level"])
    before, after = evaluation.scores, evaluation.degraded["level"].scores
    figures = {
        (s, "level loss"): 100 * (before[s]["overall_accuracy"] - after[s]["overall_accuracy"])
        for s in systems
    }
    table = degradation_table(evaluation)
    assert table is not None
    return Findings([table._replace(title=f"{CONTEST_SET}: {table.title}")], figures)


def _as_named(notes: Sequence[Note]) -> list[Note]:
    """Set each note's frequency from its MIDI number, so that intonation is not scored."""
    return [replace(note, frequency=float(midi_to_hz(note.midi))) for note in notes]
