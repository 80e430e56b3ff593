"""Compare an estimate with a reference, by every measure that the two allow.

Either may be a pitch contour, a note list, a MIDI file or an UltraStar chart. A chart is first
aligned with the recording that it names, and as a reference it is scored by pitch class.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

from topline.annotations import aligned_chart, read_annotation
from topline.annotations.ultrastar.library import karaoke_song
from topline.annotations.ultrastar.parsing import is_chart
from topline.cli.console import show
from topline.cli.options import add_annotation_arguments, annotation_options
from topline.errors import ToplineWarning
from topline.files.tables import Table, strict_json
from topline.melody import Melody
from topline.metrics import all_scores
from topline.metrics.charts import chart_scores
from topline.metrics.display import GUESS_CONVENTION, MEASURES, SONG_CONVENTION
from topline.metrics.frames import with_rest_until

EXAMPLES = """\
topline score songREF.txt song.f0.csv
topline score songREF.txt song.f0.txt --tolerance 25 --json
topline score song_notes.csv song.mid
topline score chart.txt song.notes.csv --audio song.mp3
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    parser.add_argument("reference", metavar="REFERENCE", help="the annotation taken as true")
    parser.add_argument("estimate", metavar="ESTIMATE", help="the melody to score")
    parser.add_argument(
        "--tolerance",
        type=float,
        default=50.0,
        metavar="CENTS",
        help="how far off a right pitch may be (default: 50)",
    )
    parser.add_argument(
        "--segment-reference",
        action="store_true",
        help="cut a reference contour into notes, so that note F1 and metric 3 apply",
    )
    parser.add_argument(
        "--audio",
        type=Path,
        metavar="FILE",
        help="the recording to align a chart with (default: the one that it names)",
    )
    parser.add_argument("--json", action="store_true", help="print one object, scores from 0 to 1")
    add_annotation_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Print the scores."""
    path = Path(args.reference)
    if is_chart(path):
        chart = aligned_chart(path, _chart_audio(path, args))
        scores = chart_scores(chart, _read(args.estimate, args), tolerance_cents=args.tolerance)
    else:
        scores = _scores(_read(path, args), _read(args.estimate, args), args)
    if args.json:
        show(strict_json({**scores, "tolerance_cents": args.tolerance}, indent=1))
        return 0
    rows = [
        [measure.title, measure.format(scores[key])]
        for key, measure in MEASURES.items()
        if key in scores
    ]
    show(Table("", ["Measure", "Score"], rows).markdown())
    show(f"\nIn percent, at {args.tolerance:g} cents. {GUESS_CONVENTION}")
    if "song_note_f1" in scores:
        show(SONG_CONVENTION)
    return 0


def _scores(reference: Melody, estimate: Melody, args: argparse.Namespace) -> dict[str, float]:
    if reference.own_notes is not None:  # a note list omits the final unvoiced stretch
        reference = with_rest_until(reference, estimate.times.max(initial=0))
    elif args.segment_reference:
        reference = replace(reference, own_notes=tuple(reference.notes()))
    return all_scores(reference, estimate, tolerance_cents=args.tolerance)


def _read(path: str | Path, args: argparse.Namespace) -> Melody:
    audio = _chart_audio(Path(path), args) if is_chart(Path(path)) else None
    return read_annotation(path, audio=audio, **annotation_options(args))


def _chart_audio(path: Path, args: argparse.Namespace) -> Path | None:
    audio = args.audio or karaoke_song(path).audio_path
    if audio is None:
        message = f"{path}: its audio is missing, so its lag is not corrected; give --audio"
        warnings.warn(message, ToplineWarning, stacklevel=1)
    return audio
