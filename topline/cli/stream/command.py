"""Follow the melody of sound as it plays, from standard input or a microphone.

Standard input is bare 16-bit little-endian samples. Each row of the pitch track is printed as soon
as it is known, with the columns of a .f0.csv file. Ctrl-C finishes the stream and its last note.
"""

import argparse
import errno
import os
import stat
import sys
from collections.abc import Generator
from contextlib import ExitStack, closing

from topline.cli.stream.devices import Block, LostDeviceError, Microphone, MidiPort, standard_input
from topline.cli.stream.stopping import Stopper
from topline.errors import UsageError
from topline.melody import Melody
from topline.models.neural.weights import LEADS
from topline.stream import DEFAULT_LATENCY_S, Stream
from topline.systems import DEFAULT_SYSTEM
from topline.writers.tables import CSV_HEADER, csv_rows

EXAMPLES = """\
ffmpeg -v error -i song.mp3 -f s16le -ac 1 -ar 16000 - | topline stream --rate 16000
topline stream --microphone --lead voice --notes
topline stream --microphone USB --midi-port Synth --latency 0.12
"""
_NOTES_HEADER = "time,event,midi,frequency\n"
_SETTINGS = ("lead", "fmin_hz", "fmax_hz", "voicing_threshold")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input").add_argument
    add("--rate", type=float, metavar="HZ", help="the sample rate; needed for standard input")
    add("--channels", type=int, default=1, metavar="N", help="interleaved; default: %(default)s")
    add("--microphone", nargs="?", const="", metavar="NAME", help="listen to this, or the default")
    add = parser.add_argument_group("output").add_argument
    add("--notes", action="store_true", help="print note-on and note-off events, not frames")
    add("--midi-port", metavar="NAME", help="also play the notes on this MIDI output")
    add = parser.add_argument_group("tracking").add_argument
    add(
        "--latency",
        type=float,
        default=DEFAULT_LATENCY_S,
        metavar="SECONDS",
        help="how late a frame may be; longer is more accurate; default: %(default)g",
    )
    add("--lead", choices=LEADS, help="the line to follow; default: any")
    add("--fmin", dest="fmin_hz", type=float, metavar="HZ", help="the melody's lowest pitch")
    add("--fmax", dest="fmax_hz", type=float, metavar="HZ", help="the melody's highest pitch")
    add("--voicing-threshold", type=float, metavar="P", help="0 to 1; higher gives more rests")
    add("--system", default=DEFAULT_SYSTEM, metavar="FILE", help="another salience model file")


def run(args: argparse.Namespace) -> int:
    rate_hz, blocks = _input(args)
    settings = {name: value for name in _SETTINGS if (value := getattr(args, name)) is not None}
    stream = Stream(rate_hz, latency_s=args.latency, system=args.system, **settings)
    stopper = Stopper()
    with ExitStack() as stack:
        stack.enter_context(stopper.handling_signals())
        stack.enter_context(closing(blocks))
        port = stack.enter_context(closing(MidiPort(args.midi_port))) if args.midi_port else None

        def emit(melody: Melody) -> bool:
            events = stream.note_events()
            if port:
                port.play(events)
            notes = (
                f"{time_s:.3f},{'on' if is_on else 'off'},{midi},{hz:.3f}\n"
                for time_s, is_on, midi, hz in events
            )
            return _print("".join(notes if args.notes else csv_rows(melody)))

        if not _print(_NOTES_HEADER if args.notes else CSV_HEADER):
            return 0
        try:
            for block in stopper.until_stopped(blocks):
                if not emit((stream.skip if block.is_stale else stream.push)(block.samples)):
                    break
        except LostDeviceError:
            emit(stream.finish())
            raise
        emit(stream.finish())
    return 128 + stopper.signal_number if stopper.signal_number else 0


def _input(args: argparse.Namespace) -> tuple[float, Generator[Block, None, None]]:
    if args.channels < 1:
        raise UsageError(f"--channels is {args.channels}; give 1 or more")
    if args.microphone is not None:
        microphone = Microphone(args.microphone, args.rate, args.channels)
        return microphone.rate_hz, microphone.blocks()
    if args.rate is None:
        raise UsageError("bare samples do not state their rate; give --rate, or --microphone")
    if sys.stdin.isatty():
        raise UsageError("standard input is a terminal; pipe samples in, or give --microphone")
    return args.rate, standard_input(args.channels)


def _print(rows: str) -> bool:
    """Write and flush. Return False if the pipe or terminal has closed, which is not an error."""
    try:
        if rows:
            sys.stdout.buffer.write(rows.encode("ascii"))
            sys.stdout.buffer.flush()
    except OSError as error:
        # A closed terminal gives EIO, and on Windows a closed pipe gives EINVAL.
        is_terminal = error.errno == errno.EIO and stat.S_ISCHR(
            os.fstat(sys.stdout.fileno()).st_mode
        )
        if not is_terminal and error.errno not in (errno.EPIPE, errno.EINVAL):
            raise
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return False
    return True
