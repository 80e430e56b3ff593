"""The `topline benchmark` command."""

import argparse
import importlib
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from topline.cli.benchmark.parts import PARTS
from topline.cli.console import report, show
from topline.errors import ToplineError, UsageError
from topline.files.model_file import ModelFile
from topline.systems import load_system, system_names

if TYPE_CHECKING:
    from topline.cli.benchmark.bench import Bench

_LISTING = "\n".join(f"  {name:<12}{part.summary}" for name, part in PARTS.items())
_DESCRIPTION = f"""\
Measure the project's targets for accuracy, speed and memory, and print Markdown tables.

parts (default: all):
{_LISTING}

Wall times need an idle machine, Melodia the melodia extra, and SwiftF0 the peers extra. A missed
target is reported in the last table; only a part that cannot run makes the exit status 1.
"""
EXAMPLES = """\
topline benchmark --data ~/melody-data
topline benchmark accuracy speed --systems svm,melodia --sets adc2004_tuning
topline benchmark accuracy voice top bass cases level size --systems my/trial.topline
topline benchmark files scoring --other ~/old-topline/.venv
"""
SETS = "adc2004_tuning,mir1k,medleydb,bach10"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    parser.description = _DESCRIPTION
    parser.add_argument("parts", nargs="*", metavar="PART", help="which parts to run")
    parser.add_argument(
        "--data",
        default=os.environ.get("TOPLINE_DATA"),
        metavar="FOLDER",
        help="holds eval/, cases/ and research/ (default: $TOPLINE_DATA)",
    )
    parser.add_argument(
        "--systems",
        metavar="NAMES",
        help="names or model files, with commas between; a file has the targets of its system "
        "(default: all that are installed, but the *_paper presets; in some parts, only salience)",
    )
    parser.add_argument("--sets", default=SETS, metavar="NAMES", help=f"default: {SETS}")
    parser.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="clips to score at a time (default: 1)"
    )
    parser.add_argument(
        "--other",
        type=Path,
        metavar="PATH",
        help="another Topline to time beside this one: its virtual environment, its Python, or "
        "the folder made by pip install --target",
    )
    parser.add_argument(
        "--songs", type=int, metavar="N", help="time files and cores on the first N songs only"
    )
    parser.add_argument(
        "--no-cache", action="store_true", help="run every system anew; times never use the cache"
    )


def run(args: argparse.Namespace) -> int:
    """Print each part's tables as it ends, and then the targets."""
    if unknown := [part for part in args.parts if part not in PARTS]:
        raise UsageError(f"there is no part {unknown[0]}; choose from {', '.join(PARTS)}")
    if not args.data or not Path(args.data).is_dir():
        raise UsageError("no data folder; set TOPLINE_DATA, or give --data FOLDER")
    if args.songs is not None and args.songs < 1:
        raise UsageError(f"--songs is {args.songs}; give a whole number from 1")
    from topline.cli.benchmark.bench import Bench  # slow to import; --help need not wait
    from topline.cli.benchmark.usage import other_installation

    systems = _systems(args.systems)
    with tempfile.TemporaryDirectory(prefix="topline-benchmark-") as work_dir:
        bench = Bench(
            Path(args.data).resolve(),
            systems,
            args.sets.split(","),
            Path(work_dir),
            jobs=args.jobs,
            systems_are_named=bool(args.systems),
            cache=not args.no_cache,
            other=args.other and other_installation(args.other, folder=Path(work_dir)),
            max_songs=args.songs,
        )
        return _run_parts(bench, args.parts or list(PARTS))


def _run_parts(bench: "Bench", names: Sequence[str]) -> int:
    from topline.cli.benchmark.targets import targets_table

    figures, status = {}, 0
    for name in dict.fromkeys(names):
        report(f"measuring {name}")
        part = getattr(importlib.import_module(f"{__package__}.{PARTS[name].module}"), name)
        try:
            findings = part(bench)
        except ToplineError as error:
            report(f"error: {name}: {error}")
            status = 1
        else:
            figures.update(findings.figures)
            show("".join(f"{table.markdown()}\n\n" for table in findings.tables).removesuffix("\n"))
    files = {label: spec for label, spec in bench.systems.items() if spec not in system_names()}
    kinds = {label: ModelFile.load(spec).system for label, spec in files.items()}
    show(targets_table(figures, kinds).markdown())
    return status


def _systems(listed: str | None) -> dict[str, str]:
    """Each system by its label. Of those not asked for by name, any that cannot run is left out."""
    systems = {}
    usual = [name for name in system_names() if not name.endswith("_paper")]
    for spec in listed.split(",") if listed else usual:
        try:
            load_system(spec)
        except ToplineError as error:
            if listed:
                raise
            report(f"warning: {spec} is left out: {error}")
            continue
        if Path(spec).stem in systems:
            raise UsageError(f"two systems are called {Path(spec).stem}; rename one file")
        systems[Path(spec).stem] = spec if spec in system_names() else str(Path(spec).resolve())
    return systems
