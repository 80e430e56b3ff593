"""Options that several commands share."""

import argparse
from collections.abc import Callable
from functools import wraps
from typing import Any

from topline.files.config_folders import using_config_folders

Command = Callable[[argparse.Namespace], int]


def add_annotation_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `--pitch-unit`, `--time-unit` and `--columns`, which settle ambiguous annotations."""
    group = parser.add_argument_group("annotations that do not state their units or columns")
    group.add_argument("--pitch-unit", choices=("hz", "midi"), help="of pitches all below 128")
    group.add_argument("--time-unit", choices=("s", "ms"), help="of times that fit either unit")
    group.add_argument(
        "--columns",
        metavar="NAMES",
        help="the columns in order, such as time,frequency or onset,duration,midi; _ skips one",
    )


def add_accurate_argument(add: Callable[..., object]) -> None:
    """Declare `--accurate` through `add`, a parser's or a group's `add_argument`."""
    add(
        "--accurate",
        action="store_const",
        const=True,
        help="with --lead voice, also ask a speech encoder who is singing (the extra `pretrained`)",
    )


def add_config_dir_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--config-dir`. It takes effect in a command that is wrapped in `with_config_dirs`."""
    parser.add_argument(
        "--config-dir",
        action="append",
        default=[],
        metavar="DIR",
        help="a folder of your own configs, such as model/NAME.yaml; may be repeated",
    )


def with_config_dirs(run: Command) -> Command:
    """Let a command, and its workers, find the configs in `--config-dir`."""

    @wraps(run)
    def run_with_folders(args: argparse.Namespace) -> int:
        with using_config_folders(args.config_dir):
            return run(args)

    return run_with_folders


def annotation_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `read_annotation` from the options above."""
    return {"pitch_unit": args.pitch_unit, "time_unit": args.time_unit, "columns": args.columns}
