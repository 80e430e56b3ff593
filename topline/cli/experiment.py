"""Run an experiment from conf/experiment as one MLflow run with children, and print its tables.

With no name: prepare, train, and compare every system, on the real data if TOPLINE_DATA is set and
otherwise on composed songs.
"""

import argparse
import os
from importlib import resources
from pathlib import Path

import yaml

from topline.cli.options import add_config_dir_argument, with_config_dirs
from topline.files.config_folders import own_config_folders
from topline.systems import parse_yaml

EXAMPLES = """\
topline experiment
topline experiment --list
topline experiment poliner_table1 --jobs 4
topline experiment poliner_chroma --seeds 3 --folds 5
topline experiment poliner_resampling seed=1 experiment.dataset=adc2004/
topline experiment kernels --config-dir my_conf
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("name", nargs="?", metavar="NAME", help="the experiment; see --list")
    parser.add_argument(
        "overrides",
        nargs="*",
        metavar="KEY=VALUE",
        help="experiment.*, tracking.*, or an override for every training",
    )
    parser.add_argument(
        "--seeds", type=int, metavar="N", help="train with N seeds; print means and intervals"
    )
    parser.add_argument(
        "--folds", type=int, metavar="K", help="cross-validate in K folds of songs or singers"
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: all cores)")
    parser.add_argument("--list", action="store_true", help="list the experiments")
    add_config_dir_argument(parser)


@with_config_dirs
def run(args: argparse.Namespace) -> int:
    """Print each step's table as it ends, then where the results are."""
    if args.list:
        _list_experiments()
        return 0
    from topline.lab.configs import compose
    from topline.lab.sweeps.experiment import is_for_training, run_experiment, with_repeats

    name, overrides = args.name, list(args.overrides)
    if name and "=" in name:
        name, overrides = None, [name, *overrides]
    name = name or ("real_data" if os.environ.get("TOPLINE_DATA") else "composed_songs")
    if args.jobs is not None:
        overrides.append(f"jobs={args.jobs}")
    own = [each for each in overrides if not is_for_training(each)]
    config = compose("train", [f"experiment={name}", *own])
    config = with_repeats(config, seeds=args.seeds, folds=args.folds)
    for text in run_experiment(config, name=name, overrides=overrides):
        print(text, flush=True)
    return 0


def _list_experiments() -> None:
    folders = [Path(str(resources.files("topline.conf"))), *own_config_folders()]
    files = {file.stem: file for each in folders[::-1] for file in each.glob("experiment/*.yaml")}
    for name, file in sorted(files.items()):
        try:
            description = parse_yaml(file.read_text(encoding="utf-8-sig")).get("description", "")
        except (AttributeError, ValueError, yaml.YAMLError):
            description = f"({file} is not a block of YAML settings)"
        print(f"{name:<25} {str(description).strip()}")
