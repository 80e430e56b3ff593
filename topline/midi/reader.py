"""Read a MIDI file into a `Song`."""

import warnings
from pathlib import Path

from topline.errors import ToplineError, ToplineWarning
from topline.midi import events, sysex
from topline.midi.channel import Channel
from topline.midi.clock import Clock
from topline.midi.events import Event, EventFile, MidiFormatError
from topline.midi.song import Part, Song, SongNote

MAX_FILE_BYTES = 32 * 2**20
MAX_DURATION_S = 2 * 3600
MAX_PARTS = 1024

# The shortest drum note. Sequencers often put a drum's note-off on the tick of its note-on.
_DRUM_HIT_S = 0.05


def read_midi(path: str | Path) -> Song:
    """Read a standard MIDI file of any type, a `.kar` or a RIFF MIDI file.

    A damaged file is read as far as it goes, with a warning.

    Returns:
        A song with one part for each track, channel and program that has notes, in that order.
        Key shifts move the notes; the pitch wheel and fine tuning are summed into `Part.bends`.

    Raises:
        ToplineError: The file is unreadable, is not MIDI, or is too large.

    Example:
        >>> from topline.midi.writer import write_midi
        >>> write_midi(Song([Part([SongNote(0.0, 0.5, 60, 100)])]), "song.mid")
        >>> read_midi("song.mid").parts[0].notes
        [SongNote(onset_s=0.0, offset_s=0.5, midi=60, velocity=100)]
    """
    try:
        with Path(path).open("rb") as stream:
            content = stream.read(MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise MidiFormatError(
                f"larger than {MAX_FILE_BYTES >> 20} MB, the limit for MIDI; split it into songs"
            )
        file = events.decode(content)
        song = _interpret(file)
    except OSError as error:
        raise ToplineError(f"{path}: cannot read ({error.strerror}); check the path") from error
    except MidiFormatError as error:
        raise ToplineError(f"{path}: {error}") from error
    if file.damaged:
        message = f"{path}: cut short or damaged; read as far as it goes"
        warnings.warn(message, ToplineWarning, stacklevel=2)
    return song


def _interpret(file: EventFile) -> Song:
    clock = Clock(file)
    names = [_track_name(track) for track in file.tracks]
    track_ends_s = [clock.seconds(track[-1].tick) if track else 0.0 for track in file.tracks]
    parts = [
        Part(
            notes,
            program=voice.program,
            is_drum=voice.is_drum,
            name=names[voice.track],
            bends=channel.bends,
            controls=channel.controls,
            track=voice.track + 1,
            channel=number + 1,
        )
        for (_, number), channel in _play(file, clock).items()
        for voice, keyed in channel.keyboard.notes(track_ends_s).items()
        if (notes := _audible(keyed, is_drum=voice.is_drum))
    ]
    song = Song(sorted(parts, key=lambda part: (part.track, part.channel, part.notes[0].onset_s)))
    if song.duration_s > MAX_DURATION_S:
        raise MidiFormatError(
            f"lasts {song.duration_s / 3600:,.1f} hours, past the limit of "
            f"{MAX_DURATION_S // 3600}; check its tempo, or split it into songs"
        )
    if len(song.parts) > MAX_PARTS:
        raise MidiFormatError(f"has more than {MAX_PARTS:,} parts, the limit; split it into songs")
    song.beats_s, song.downbeats_s = clock.beats(song.duration_s)
    song.lyrics_s = [clock.seconds(tick) for tick in _syllable_ticks(file)]
    return song


def _play(file: EventFile, clock: Clock) -> dict[tuple[int, int], Channel]:
    """Send every event to its channel, and return the channels by (port, number)."""
    ports = [_port(track) for track in file.tracks]
    is_xg = any(e.status == events.SYSEX and sysex.is_xg(e.data) for t in file.tracks for e in t)
    channels = {
        (port, number): Channel(number, file_is_xg=is_xg)
        for port in sorted(set(ports))
        for number in range(16)
    }
    merged = [(event, index) for index, track in enumerate(file.tracks) for event in track]
    merged.sort(key=lambda pair: pair[0].tick)
    for (tick, status, data), track in merged:
        port = ports[track]
        if status < events.SYSEX:
            channels[port, status & 0x0F].receive(clock.seconds(tick), track, status, data)
        elif status == events.SYSEX:
            for setting in sysex.settings(data):
                for number in range(16) if setting.channel is None else [setting.channel]:
                    channels[port, number].apply(clock.seconds(tick), setting)
    return channels


def _audible(notes: list[SongNote], *, is_drum: bool) -> list[SongNote]:
    if is_drum:
        notes = [
            note._replace(offset_s=max(note.offset_s, note.onset_s + _DRUM_HIT_S)) for note in notes
        ]
    return sorted(note for note in notes if note.offset_s > note.onset_s)


def _port(track: list[Event]) -> int:
    return next((e.data[1] for e in track if e.is_meta(events.PORT) and len(e.data) > 1), 0)


def _track_name(track: list[Event]) -> str:
    for kind in (events.TRACK_NAME, events.INSTRUMENT_NAME):
        for event in track:
            if event.is_meta(kind) and (name := _text(event)):
                return name
    return ""


def _text(event: Event) -> str:
    try:
        text = event.data[1:].decode("utf-8-sig")
    except UnicodeDecodeError:
        text = event.data[1:].decode("latin-1")
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _syllable_ticks(file: EventFile) -> list[int]:
    """When syllables are sung. `.kar` files hold them as plain text, with `@` before a header."""

    def ticks(kind: int) -> list[int]:
        found = (event for track in file.tracks for event in track if event.is_meta(kind))
        return sorted({e.tick for e in found if _text(e).strip("/\\")[:1] not in ("", "@", "%")})

    return max(ticks(events.LYRIC), ticks(events.TEXT), key=len)
