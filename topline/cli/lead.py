"""Isolate the lead line of a MIDI song, and write it as MIDI with its timing in seconds kept."""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

from topline.cli.console import show
from topline.errors import ToplineError, ToplineWarning, UsageError
from topline.midi import read_midi
from topline.midi.lead import Candidate, NoClearLeadError, choose_lead, rank_lines
from topline.midi.song import Song
from topline.midi.writer import write_midi

EXAMPLES = """\
topline lead song.mid -o lead.mid
topline lead song.kar --list
topline lead song.mid --track 4 -o lead.mid
"""

_CLOSE_CALL_POINTS = 0.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("song", type=Path, help="a .mid, .kar or .rmi file")
    parser.add_argument("-o", "--output", type=Path, help="default: SONG.lead.mid, in this folder")
    parser.add_argument("--list", action="store_true", help="rank the lines, and write nothing")
    parser.add_argument("--track", help="take the lead from this track: its number, or its name")
    parser.add_argument(
        "--channel", type=int, choices=range(1, 17), metavar="1..16", help="or from this channel"
    )


def run(args: argparse.Namespace) -> int:
    output = args.output or Path(f"{args.song.stem}.lead.mid")
    song = read_midi(args.song)
    if args.list:
        show(_ranking(rank_lines(song)))
        return 0
    if output.exists() and output.samefile(args.song):
        raise UsageError(f"{output}: is the song itself; choose another output")
    try:
        lead, rival = choose_lead(song, track=args.track, channel=args.channel)
    except NoClearLeadError as error:
        remedy = "see --list, and choose with --track or --channel"
        raise ToplineError(f"{args.song}: {error}; {remedy}") from error
    if rival and lead.score - rival.score < _CLOSE_CALL_POINTS:
        message = f"{args.song}: {rival.line} is about as likely to be the lead; see --list"
        warnings.warn(message, ToplineWarning, stacklevel=1)
    melody = lead.line.melody
    write_midi(Song([replace(melody, name="Melody")]), output)
    show(f"{output}: {len(melody.notes)} notes from {lead.line}")
    return 0


def _ranking(candidates: list[Candidate]) -> str:
    rows = ["score  track  channel  program  notes  name: what counts against it"]
    for candidate in candidates:
        part = candidate.line.whole
        remark = ": ".join(filter(None, (part.name, candidate.faults())))
        rows.append(
            f"{candidate.score:5.1f}  {part.track:5}  {part.channel:7}  {part.program + 1:7}  "
            f"{len(part.notes):5}  {remark}".rstrip()
        )
    return "\n".join(rows)
