"""Compare an estimate with a reference, by every measure that the two allow.

Either may be a pitch contour, a note list or a MIDI file.
"""

import argparse
from dataclasses import replace

from topline.annotations import read_annotation
from topline.cli.console import show
from topline.cli.options import add_annotation_arguments, annotation_options
from topline.files.tables import Table, strict_json
from topline.metrics import all_scores
from topline.metrics.display import GUESS_CONVENTION, MEASURES
from topline.metrics.frames import with_rest_until

EXAMPLES = """\
topline score songREF.txt song.f0.csv
topline score songREF.txt song.f0.txt --tolerance 25 --json
topline score song_notes.csv song.mid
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
    parser.add_argument("--json", action="store_true", help="print one object, scores from 0 to 1")
    add_annotation_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Print the scores."""
    reference = read_annotation(args.reference, **annotation_options(args))
    estimate = read_annotation(args.estimate, **annotation_options(args))
    if reference.own_notes is not None:  # a note list leaves its last rest unsaid
        reference = with_rest_until(reference, estimate.times.max(initial=0))
    elif args.segment_reference:
        reference = replace(reference, own_notes=tuple(reference.notes()))
    scores = all_scores(reference, estimate, tolerance_cents=args.tolerance)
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
    return 0
