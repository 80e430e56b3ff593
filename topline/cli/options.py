"""Options that several commands share."""

import argparse
from typing import Any


def add_annotation_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that the annotation reader names when a file is ambiguous."""
    group = parser.add_argument_group("annotations that do not state their units or columns")
    group.add_argument("--pitch-unit", choices=("hz", "midi"), help="of pitches all below 128")
    group.add_argument("--time-unit", choices=("s", "ms"), help="of times that fit either unit")
    group.add_argument(
        "--columns",
        metavar="NAMES",
        help="the columns in order, such as time,frequency or onset,duration,midi; _ skips one",
    )


def annotation_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `read_annotation` from the options above."""
    return {"pitch_unit": args.pitch_unit, "time_unit": args.time_unit, "columns": args.columns}
