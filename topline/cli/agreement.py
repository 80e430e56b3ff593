"""Measure how far annotations of one recording agree, and whether an estimate would pass as one.

Prints Fleiss' kappa of their voicing, rho for the estimate, and every pair's voicing detection,
false alarms, and plain and modified raw pitch accuracy (Balke et al., ISMIR 2016).
"""

import argparse
from pathlib import Path

from topline.annotations import read_annotation
from topline.cli.console import show
from topline.cli.options import add_annotation_arguments, annotation_options
from topline.files.tables import decimal, strict_json
from topline.metrics.agreement import TOLERANCES_CENTS, agreement_scores
from topline.metrics.display import agreement_tables

EXAMPLES = """\
topline agreement first.txt second.txt third.txt
topline agreement song_notesA1.csv song_notesA2.csv --estimate song.f0.csv --json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    parser.add_argument(
        "references", nargs="+", metavar="REFERENCE", help="two or more contours or note lists"
    )
    parser.add_argument("--estimate", metavar="FILE", help="a system's melody, to compute rho for")
    parser.add_argument(
        "--tolerances",
        type=cents_list,
        default=TOLERANCES_CENTS,
        metavar="CENTS,...",
        help="at which to give pitch accuracy (default: 1,10,20,30,40,50)",
    )
    parser.add_argument("--json", action="store_true", help="print one object, scores from 0 to 1")
    add_annotation_arguments(parser)


def cents_list(text: str) -> list[float]:
    """Read numbers separated by commas."""
    return [float(cents) for cents in text.split(",")]


def run(args: argparse.Namespace) -> int:
    """Print the agreement."""
    options = annotation_options(args)
    references = [read_annotation(path, **options) for path in args.references]
    estimate = read_annotation(args.estimate, **options) if args.estimate else None
    scores = agreement_scores(references, estimate, tolerances_cents=args.tolerances)
    paths = [*args.references, args.estimate] if args.estimate else args.references
    if args.json:
        show(strict_json({"annotations": paths, **scores}, indent=1))
        return 0
    show(f"Fleiss' kappa: {decimal(scores['kappa'], 3)} ({scores['kappa_label']})")
    if args.estimate:
        show(f"With the estimate: {decimal(scores['kappa_with_estimate'], 3)}")
        show(f"rho: {decimal(scores['rho'], 3)}")
    names = [Path(path).name for path in paths]
    for table in agreement_tables(names if len(set(names)) == len(names) else paths, scores):
        show(f"\n{table.markdown()}")
    return 0
