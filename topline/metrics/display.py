"""How each measure is named and printed."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from topline.errors import UsageError
from topline.files.tables import Table, decimal, percent
from topline.settings import suggest

GUESS_CONVENTION = "Raw pitch, raw chroma and semitone accuracy credit guesses in unvoiced frames."
SONG_CONVENTION = (
    "Sung recall is the voiced share of the sung time, and instrumental false alarm that of the "
    "time over 1 s from any singing. Song note F1 takes the pitch class and an onset within 100 ms."
)


class Measure(NamedTuple):
    """A measure's title. A share runs from 0 to 1 and is printed as a percentage."""

    title: str
    lower_is_better: bool = False
    is_share: bool = True

    def format(self, value: float | None) -> str:
        """The value as it is printed in tables."""
        return percent(value) if self.is_share else decimal(value)

    def format_change(self, difference: float) -> str:
        """A difference between two values, with its sign."""
        return f"{100 * difference:+z.1f}" if self.is_share else f"{difference:+z.2f}"


MEASURES = {
    "overall_accuracy": Measure("Overall accuracy"),
    "raw_pitch_accuracy": Measure("Raw pitch accuracy"),
    "raw_chroma_accuracy": Measure("Raw chroma accuracy"),
    "voicing_recall": Measure("Voicing recall"),
    "voicing_false_alarm": Measure("Voicing false alarm", lower_is_better=True),
    "octave_errors": Measure("Octave errors", lower_is_better=True),
    "other_pitch_errors": Measure("Other pitch errors", lower_is_better=True),
    "missed_frames": Measure("Missed frames", lower_is_better=True),
    "false_alarm_frames": Measure("False-alarm frames", lower_is_better=True),
    "semitone_accuracy": Measure("Semitone accuracy"),
    "semitone_chroma_accuracy": Measure("Semitone accuracy, chroma"),
    "contest_metric_1": Measure("Contest metric 1"),
    "contest_metric_1_melodic": Measure("Contest metric 1, melodic frames"),
    "contest_metric_2": Measure("Contest metric 2"),
    "contest_metric_2_melodic": Measure("Contest metric 2, melodic frames"),
    "contest_metric_3": Measure("Contest metric 3 (edits)", lower_is_better=True, is_share=False),
    "non_melodic_recall": Measure("Non-melodic recall"),
    "non_melodic_precision": Measure("Non-melodic precision"),
    "melodic_note_accuracy": Measure("Melodic note accuracy"),
    "overall_note_accuracy": Measure("Overall note accuracy"),
    "note_precision": Measure("Note precision"),
    "note_recall": Measure("Note recall"),
    "note_f1": Measure("Note F1"),
    "voice_accuracy": Measure("Voice accuracy"),
    "sung_recall": Measure("Sung recall"),
    "instrumental_false_alarm": Measure("Instrumental false alarm", lower_is_better=True),
    "song_note_precision": Measure("Song note precision"),
    "song_note_recall": Measure("Song note recall"),
    "song_note_f1": Measure("Song note F1"),
    "rho": Measure("ρ (agreement with annotators)", is_share=False),
}


def check_measure(name: object) -> None:
    """Raise a `UsageError` unless the name is a key of `MEASURES`."""
    if not isinstance(name, str) or name not in MEASURES:
        raise UsageError(f"{name} is not a measure; {suggest(str(name), MEASURES)}")


def agreement_tables(names: Sequence[str], scores: Mapping[str, Any]) -> list[Table]:
    """The matrices of `agreement_scores`, whose annotations are called `names`."""
    voicing = [
        _matrix(f"{title} (%)", names, scores[key])
        for key, title in (
            ("voicing_detection", "Voicing detection"),
            ("voicing_false_alarm", "Voicing false alarm"),
        )
    ]
    pitch = [
        _against_tolerance(f"{title} (%)", names, scores["tolerances_cents"], scores[key])
        for key, title in (
            ("raw_pitch_accuracy", "Raw pitch accuracy"),
            ("modified_raw_pitch_accuracy", "Modified raw pitch accuracy: frames voiced in both"),
        )
    ]
    return voicing + pitch


def _matrix(title: str, names: Sequence[str], matrix: Sequence[Sequence[float]]) -> Table:
    rows = [
        [name, *(percent(None if column == row else value) for column, value in enumerate(values))]
        for row, (name, values) in enumerate(zip(names, matrix, strict=True))
    ]
    return Table(title, ["As reference", *names], rows)


def _against_tolerance(
    title: str, names: Sequence[str], tolerances_cents: Sequence[float], matrices: Sequence[Any]
) -> Table:
    rows = [
        [reference, other, *(percent(matrix[row][column]) for matrix in matrices)]
        for row, reference in enumerate(names)
        for column, other in enumerate(names)
        if row != column
    ]
    header = ["As reference", "As estimate", *(f"{cents:g} ct" for cents in tolerances_cents)]
    return Table(title, header, rows, text_columns=2)
