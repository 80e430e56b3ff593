"""Measure how far annotators agree, and whether a system would pass as one of them.

Prints Fleiss' kappa of their voicing, rho for each estimate, and every pair's voicing detection,
false alarms, and plain and modified raw pitch accuracy (Balke et al., ISMIR 2016). Notes are
compared too, where there are note lists. Give the files of one recording, or a folder: that is
averaged over its recordings, drawn, and logged to MLflow.
"""

import argparse
import warnings
from pathlib import Path

from topline.annotations import read_annotation
from topline.cli.console import report, show
from topline.cli.options import add_annotation_arguments, annotation_options
from topline.editor.provenance import find_provenance
from topline.errors import ToplineWarning, UsageError
from topline.files.tables import decimal, strict_json
from topline.lab.agreement.cautions import start_cautions, status_cautions
from topline.lab.agreement.display import note_tables, study_text
from topline.lab.agreement.pools import note_list_beside, with_note_list
from topline.lab.agreement.study import Design
from topline.metrics.agreement import TOLERANCES_CENTS, agreement_scores, kappa_label
from topline.metrics.display import agreement_tables

EXAMPLES = """\
topline agreement first.txt second.txt third.txt
topline agreement song_notesA1.csv song_notesA2.csv --estimate song.f0.csv --json
topline agreement annotations/ --systems salience,melodia,constant
topline agreement adc2004/ --stand-ins salience,hcs --systems pyin --jobs 2
"""
_FOLDER_OPTIONS = (
    "annotators",
    "stand_ins",
    "systems",
    "unfinished",
    "output",
    "jobs",
    "tracking_uri",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    parser.add_argument(
        "references",
        nargs="+",
        metavar="REFERENCE",
        help="two or more contours or note lists, a folder, or an earlier run's agreement.json",
    )
    parser.add_argument(
        "--estimate",
        metavar="PATH",
        help="a system's melody, or a folder of them, to compute rho for",
    )
    parser.add_argument(
        "--tolerances",
        type=cents_list,
        default=TOLERANCES_CENTS,
        metavar="CENTS,...",
        help="at which to give pitch accuracy (default: 1,10,20,30,40,50)",
    )
    parser.add_argument("--json", action="store_true", help="print one object, scores from 0 to 1")
    add = parser.add_argument_group("for a folder").add_argument
    for option, meaning in (
        ("--annotators", "whose files count (default: everyone's)"),
        ("--systems", "systems or model files to compute rho for"),
        ("--stand-ins", "systems that count as annotators, where there are too few"),
    ):
        add(option, type=_names, default=[], metavar="NAMES", help=meaning)
    add("--unfinished", action="store_true", help="also count work that is stale or not done")
    add("-o", "--output", type=Path, metavar="DIR", help="default: runs/agreement/RUN_ID")
    add("--jobs", type=int, metavar="N", help="recordings at a time (default: 1)")
    add("--tracking-uri", metavar="URI", help="MLflow's store (default: runs/mlflow.db)")
    add_annotation_arguments(parser)


def cents_list(text: str) -> list[float]:
    """Read numbers separated by commas."""
    return [float(cents) for cents in text.split(",")]


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def run(args: argparse.Namespace) -> int:
    """Print the agreement."""
    first = Path(args.references[0])
    if len(args.references) == 1 and first.suffix.lower() == ".json" and not first.is_dir():
        return _show_saved(first, args)
    if not any(Path(path).is_dir() for path in args.references):
        return _compare_files(args)
    if len(args.references) > 1:
        raise UsageError("give one folder, which may hold one for each annotator, or else files")
    return _study_folder(args)


def _show_saved(path: Path, args: argparse.Namespace) -> int:
    from topline.lab.agreement.run import read_study, study_json  # slow, so imported late

    _refuse_folder_options(args, "estimate")
    study = read_study(path)
    show(study_json(study) if args.json else study_text(study))
    return 0


def _study_folder(args: argparse.Namespace) -> int:
    from topline.lab.agreement.run import run_agreement, study_json

    saved = Path(args.estimate) if args.estimate else None
    if saved and not saved.is_dir():
        raise UsageError(f"{saved}: not a folder; with a folder, give --estimate a folder too")
    design = Design(
        Path(args.references[0]),
        annotators=args.annotators,
        stand_ins=args.stand_ins,
        systems=args.systems,
        saved=saved,
        tolerances_cents=args.tolerances,
        reading=annotation_options(args),
        unfinished=args.unfinished,
    )
    jobs = 1 if args.jobs is None else args.jobs
    outcome = run_agreement(design, {"uri": args.tracking_uri}, output=args.output, jobs=jobs)
    show(study_json(outcome.study) if args.json else study_text(outcome.study))
    for failure in outcome.study.failures:
        report(f"error: {failure}")
    report(f"the tables and figures are in {outcome.folder}, and in MLflow's run {outcome.run_id}")
    return 1 if outcome.study.failures else 0


def _refuse_folder_options(args: argparse.Namespace, *others: str) -> None:
    if given := [name for name in (*_FOLDER_OPTIONS, *others) if getattr(args, name)]:
        raise UsageError(
            f"--{given[0].replace('_', '-')} is for a folder; give one, or leave it out"
        )


def _compare_files(args: argparse.Namespace) -> int:
    _refuse_folder_options(args)
    options = annotation_options(args)
    references = [
        with_note_list(read_annotation(path, **options), note_list_beside(Path(path)), **options)
        for path in args.references
    ]
    estimate = read_annotation(args.estimate, **options) if args.estimate else None
    scores = agreement_scores(references, estimate, tolerances_cents=args.tolerances)
    paths = [*args.references, args.estimate] if args.estimate else args.references
    known = {path: each for path in args.references if (each := find_provenance(Path(path)))}
    cautions = [*status_cautions({"": known}, counted=True), *start_cautions({"": known})]
    for caution in cautions:
        warnings.warn(caution, ToplineWarning, stacklevel=1)
    if args.json:
        provenance = {path: each._asdict() for path, each in known.items()}
        about = {"annotations": paths, "provenance": provenance, "cautions": cautions}
        show(strict_json(about | scores, indent=1))
        return 0
    show(f"Fleiss' kappa: {decimal(scores['kappa'], 3)} ({scores['kappa_label']})")
    if args.estimate:
        show(f"With the estimate: {decimal(scores['kappa_with_estimate'], 3)}")
        show(f"rho: {decimal(scores['rho'], 3)}")
    if (note_kappa := scores.get("note_kappa")) is not None:
        show(f"Fleiss' kappa of notes: {decimal(note_kappa, 3)} ({kappa_label(note_kappa)})")
    if "note_rho" in scores:
        show(f"rho of notes: {decimal(scores['note_rho'], 3)}")
    names = [Path(path).name for path in paths]
    names = names if len(set(names)) == len(names) else paths
    for table in (*note_tables(names, scores), *agreement_tables(names, scores)):
        show(f"\n{table.markdown()}")
    return 0
