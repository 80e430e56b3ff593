"""Label a mix from its a cappella stem: align the two, and track the stem's pitch with YIN.

Writes seconds and Hz in the mix's time, 0 where there is no confident label. Beside the labels go
a plot of the alignment (.alignment.png) and its score (.alignment.json).
"""

import argparse
from dataclasses import fields
from pathlib import Path

import numpy as np

from topline.cli.console import show
from topline.data_prep.cache import write_json
from topline.data_prep.labelling.multitrack.labelling import DEFAULT_MIN_SCORE, label_mix
from topline.data_prep.labelling.plot import alignment_png
from topline.data_prep.labelling.solo import YinSettings
from topline.errors import ToplineError, UsageError
from topline.files.atomic import atomic_path
from topline.melody import Melody
from topline.settings import parse_settings
from topline.writers import write_mirex

EXAMPLES = """\
topline label mix.flac vocals.flac -o labels.txt
topline label mix.mp3 acapella.wav --fmin 70 --min-periodicity 0.9
"""

_REPORT_VERSION = 1
_YIN_OPTIONS = {
    "hop_s": ("--hop", "SECONDS", "the step between labels"),
    "fmin_hz": ("--fmin", "HZ", "the lowest pitch"),
    "fmax_hz": ("--fmax", "HZ", "the highest pitch"),
    "min_periodicity": ("--min-periodicity", "SHARE", "keep a pitch from this periodicity on"),
    "silence_db": ("--silence", "DB", "so far below its loud frames, the stem is silent"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mix", type=Path, help="the whole song")
    parser.add_argument("stem", type=Path, help="its lead alone; may be offset, drifting or cut")
    parser.add_argument("-o", "--output", type=Path, help="default: MIX.labels.txt, in this folder")
    for setting in fields(YinSettings):
        flag, metavar, text = _YIN_OPTIONS[setting.name]
        parser.add_argument(
            flag,
            dest=setting.name,
            type=float,
            default=setting.default,
            metavar=metavar,
            help=f"{text} (default: %(default)g)",
        )
    parser.add_argument(
        "--min-score",
        type=float,
        default=DEFAULT_MIN_SCORE,
        metavar="SCORE",
        help="reject an alignment that scores less, from 0 to 1 (default: %(default)g)",
    )


def run(args: argparse.Namespace) -> int:
    settings = parse_settings(
        YinSettings, {name: getattr(args, name) for name in _YIN_OPTIONS}, name="yin"
    )
    output = args.output or Path(f"{args.mix.stem}.labels.txt")
    if output.is_dir():
        raise UsageError(f"{output}: is a folder; name the file to write")
    inputs = [path for path in (args.mix, args.stem) if path.exists()]
    if output.exists() and any(output.samefile(path) for path in inputs):
        raise UsageError(f"{output}: is one of the recordings; choose another output")

    labelled = label_mix(args.mix, args.stem, settings)
    reason, report = labelled.rejection(args.min_score), labelled.report()
    plot_path = output.with_suffix(".alignment.png")
    with atomic_path(plot_path) as partial:
        partial.write_bytes(alignment_png(labelled, min_score=args.min_score))
    verdict = {"format_version": _REPORT_VERSION, "accepted": not reason}
    write_json(output.with_suffix(".alignment.json"), verdict | report)
    if reason:
        raise ToplineError(
            f"{args.stem}: {reason}; check in {plot_path} that it belongs to {args.mix}"
        )

    f0_hz = np.nan_to_num(labelled.f0_hz(settings.hop_s))
    write_mirex(Melody.from_signed(np.arange(len(f0_hz)) * settings.hop_s, f0_hz), output)
    show(
        f"{output}: {report['labelled_share']:.0%} of the frames labelled, "
        f"alignment score {report['alignment_score']:.2f}"
    )
    return 0
