"""The melody as sheet music: MusicXML through music21, and SVG or PDF engraved from that."""

import re
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from topline import __version__
from topline.errors import UsageError
from topline.files.atomic import atomic_path
from topline.melody import Melody
from topline.notation.key import Spelling
from topline.notation.quantising import TICKS_PER_BEAT
from topline.notation.rhythm import Rhythm
from topline.notation.score import Bar, Score, notate
from topline.notation.values import Value, bar_values
from topline.writers.engraving import A4_MM, MARGIN_MM, engrave, engrave_pdf
from topline.writers.instruments import midi_program

if TYPE_CHECKING:
    import music21

FREE_TIME_TEXT = "Freely: no steady beat was found, so the bars only mark time"
# Each clef's sign, its line from the bottom, and the octaves by which the notes sound higher.
CLEFS = {
    "treble": ("G", 2, 0),
    "treble-8vb": ("G", 2, -1),
    "treble-8va": ("G", 2, 1),
    "alto": ("C", 3, 0),
    "tenor": ("C", 4, 0),
    "bass": ("F", 4, 0),
    "bass-8vb": ("F", 4, -1),
}
# As MIDI numbers. Men's melodies have a median from about A2 up to C sharp 4, and women's above.
_LOWEST_MAN_MIDI, _LOWEST_WOMAN_MIDI, _PICCOLO_MIDI = 45, 62, 86
_LOWEST_BASS_CLEF_MIDI = 36
_BASS_CLEF_PROGRAMS = {*range(32, 40), 42, 43, 57, 58, 70}  # basses, cello, low brass, bassoon
_VOICE_PROGRAMS = {52, 53, 54}
_STAFF_MM = 7
_NOT_XML = re.compile("[^\t\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_musicxml(
    melody: Melody,
    path: str | Path,
    *,
    rhythm: Rhythm,
    title: str = "",
    artist: str = "",
    instrument: int | str | None = None,
    clef: str | None = None,
    transpose: int = 0,
    shortest: str | None = None,
) -> None:
    """Write the melody as a score of one part.

    Args:
        melody: Its `notes()` are quantised and written.
        path: The MusicXML file to write.
        rhythm: The beats, bars and keys, as from `topline.rhythm.find_rhythm`.
        title: The score's title.
        artist: The name in the composer's place.
        instrument: The playback instrument, as for `write_midi`; by default a piano.
        clef: `treble`, `treble-8vb`, `treble-8va`, `alto`, `tenor`, `bass` or `bass-8vb`. By
            default it is chosen from the median pitch and the instrument.
        transpose: Semitones by which to raise the notes and the keys.
        shortest: The finest note value: `1/4`, `1/8`, `1/16` or `1/32`, which is the default.

    >>> from topline.notation.rhythm import Metre
    >>> waltz = Rhythm(np.arange(3) / 2, np.array([1, 2, 3]), Metre(3, 4), None)
    >>> melody = Melody.from_signed(np.arange(150) / 100, np.full(150, 440))
    >>> write_musicxml(melody, "song.musicxml", rhythm=waltz)
    >>> [ElementTree.parse("song.musicxml").findtext(f".//{t}") for t in ("step", "type", "dot")]
    ['A', 'half', '']
    """
    score = notate(melody, rhythm, transpose=transpose, shortest=shortest)
    text = musicxml_text(score, title=title, artist=artist, instrument=instrument, clef=clef)
    _write(text.encode(), path)


def write_svg(
    melody: Melody,
    path: str | Path,
    *,
    rhythm: Rhythm,
    title: str = "",
    artist: str = "",
    instrument: int | str | None = None,
    clef: str | None = None,
    transpose: int = 0,
    shortest: str | None = None,
) -> None:
    """Engrave the score of `write_musicxml` as one tall page. This needs the `svg` extra.

    Args:
        melody: Its `notes()` are quantised and written.
        path: The SVG file to write.
        rhythm: The beats, bars and keys, as from `topline.rhythm.find_rhythm`.
        title: The score's title.
        artist: The name in the composer's place.
        instrument: As for `write_midi`. Here it only helps to choose the clef.
        clef: As for `write_musicxml`.
        transpose: Semitones by which to raise the notes and the keys.
        shortest: The finest note value, as for `write_musicxml`.

    >>> from topline.notation.rhythm import Metre
    >>> waltz = Rhythm(np.arange(3) / 2, np.array([1, 2, 3]), Metre(3, 4), None)
    >>> write_svg(Melody.silent(1.5), "song.svg", rhythm=waltz)
    >>> Path("song.svg").read_text(encoding="utf-8")[:4]
    '<svg'
    """
    score = notate(melody, rhythm, transpose=transpose, shortest=shortest)
    text = musicxml_text(score, title=title, artist=artist, instrument=instrument, clef=clef)
    _write(engrave(text).encode(), path)


def write_pdf(
    melody: Melody,
    path: str | Path,
    *,
    rhythm: Rhythm,
    title: str = "",
    artist: str = "",
    instrument: int | str | None = None,
    clef: str | None = None,
    transpose: int = 0,
    shortest: str | None = None,
) -> None:
    """Engrave the score of `write_musicxml` on A4 pages, for printing. This needs the `svg` extra.

    Args:
        melody: Its `notes()` are quantised and written.
        path: The PDF file to write.
        rhythm: The beats, bars and keys, as from `topline.rhythm.find_rhythm`.
        title: The score's title, also in the PDF's metadata.
        artist: The name in the composer's place, and the PDF's author.
        instrument: As for `write_midi`. Here it only helps to choose the clef.
        clef: As for `write_musicxml`.
        transpose: Semitones by which to raise the notes and the keys.
        shortest: The finest note value, as for `write_musicxml`.

    >>> from topline.notation.rhythm import Metre
    >>> waltz = Rhythm(np.arange(3) / 2, np.array([1, 2, 3]), Metre(3, 4), None)
    >>> write_pdf(Melody.silent(1.5), "song.pdf", rhythm=waltz)
    >>> Path("song.pdf").read_bytes()[:4]
    b'%PDF'
    """
    score = notate(melody, rhythm, transpose=transpose, shortest=shortest)
    text = musicxml_text(score, title=title, artist=artist, instrument=instrument, clef=clef)
    _write(engrave_pdf(text, title=_printable(title), artist=_printable(artist)), path)


def _write(content: bytes, path: str | Path) -> None:
    with atomic_path(path) as partial:
        partial.write_bytes(content)


def _printable(text: str) -> str:
    return _NOT_XML.sub("?", text)


def check_clef(clef: str) -> None:
    """Refuse a name that is not in `CLEFS`."""
    if clef not in CLEFS:
        raise UsageError(f"the clef is {clef!r}; give one of {', '.join(CLEFS)}")


def musicxml_text(
    score: Score,
    *,
    title: str = "",
    artist: str = "",
    instrument: int | str | None = None,
    clef: str | None = None,
) -> str:
    """A score as a MusicXML document. The arguments are those of `write_musicxml`."""
    import music21  # slow to import, and most runs write no score

    program = midi_program(instrument or "piano")
    if clef is None:
        clef = usual_clef([placed.note.midi for placed in score.notes], instrument)
    check_clef(clef)
    player = music21.instrument.Instrument("Melody")
    player.partName, player.midiProgram = "Melody", program
    player.partId, player.instrumentId = "P1", "I1"  # else they are random
    measures: list[music21.stream.Measure] = []
    spellings = score.spellings()
    for index, bar in enumerate(score.bars):
        measure = music21.stream.Measure(number=index + (not score.bars[0].missing))
        if not index or bar.beats != score.bars[index - 1].beats:
            count, unit = score.rhythm.metre.signature(bar.beats)
            measure.timeSignature = signature = music21.meter.TimeSignature(f"{count}/{unit}")
        key = score.key_at(bar.start)
        if not index or key != score.key_at(score.bars[index - 1].start):
            measure.keySignature = music21.key.KeySignature(key.fifths).asKey(key.mode)
            if index:
                measures[-1].rightBarline = music21.bar.Barline("double")
        _fill(measure, score, bar, signature, spellings)
        measures.append(measure)
    part = music21.stream.Part([player, *measures])
    sign, line, octaves = CLEFS[clef]
    measures[0].clef = music21.clef.clefFromString(f"{sign}{line}", octaveShift=octaves)
    measures[-1].rightBarline = music21.bar.Barline("final")
    _mark_tempi(score, measures)
    part.makeAccidentals(
        inPlace=True, cautionaryNotImmediateRepeat=False, cautionaryPitchClass=False
    )

    document = music21.stream.Score([part])
    exporter = music21.musicxml.m21ToXml.ScoreExporter(document, makeNotation=False)
    _finish(exporter.parse(), _printable(title), _printable(artist))
    return exporter.asBytes().decode() + "\n"


def _fill(
    measure: "music21.stream.Measure",
    score: Score,
    bar: Bar,
    signature: "music21.meter.TimeSignature",
    spellings: dict[int, Spelling],
) -> None:
    import music21

    tick_length = score.rhythm.metre.crotchets_per_beat / TICKS_PER_BEAT
    symbols = []
    if bar.missing:
        measure.paddingLeft = float(bar.missing * tick_length)
        measure.showNumber = music21.stream.enums.ShowNumber.NEVER
    for value in bar_values(score, bar):
        length = (value.stop - value.start) * tick_length
        duration = music21.duration.Duration(length * Fraction(3, 2) if value.triplet else length)
        if value.triplet:
            unit = music21.duration.Duration(len(value.triplet) * tick_length / 2).type
            triplet = music21.duration.Tuplet(3, 2, durationActual=unit, durationNormal=unit)
            if value.start == value.triplet.start:
                triplet.type = "start"
            elif value.stop == value.triplet.stop:
                triplet.type = "stop"
            duration.appendTuplet(triplet)
        symbol = _symbol(score, bar, value, spellings)
        symbol.duration = duration
        measure.coreInsert((value.start - bar.missing) * tick_length, symbol)
        symbols.append(symbol)
    measure.coreElementsChanged()
    # `makeBeams` on the whole part would take a time that grows with the square of its length.
    if sum(symbol.isNote and symbol.quarterLength < 1 for symbol in symbols) > 1:
        all_beams = signature.getBeams(symbols, measureStartOffset=measure.paddingLeft)
        for symbol, beams in zip(symbols, all_beams, strict=True):
            if beams and isinstance(symbol, music21.note.Note):
                symbol.beams = beams


def _symbol(
    score: Score, bar: Bar, value: Value, spellings: dict[int, Spelling]
) -> "music21.note.GeneralNote":
    import music21

    if value.note is None:
        return music21.note.Rest(fullMeasure=value.stop - value.start == bar.beats * TICKS_PER_BEAT)
    placed, (letter, sharps, octave) = score.notes[value.note], spellings[value.note]
    pitch = music21.pitch.Pitch(letter, accidental=sharps or None, octave=max(octave, 0))
    symbol = music21.note.Note(pitch)
    origin = bar.start - bar.missing
    tied_from, tied_on = placed.start < origin + value.start, origin + value.stop < placed.stop
    if tied_from or tied_on:
        symbol.tie = music21.tie.Tie(
            "stop" if not tied_on else "continue" if tied_from else "start"
        )
    return symbol


def usual_clef(midi: Sequence[int], instrument: int | str | None = None) -> str:
    """The name in `CLEFS` for these MIDI notes: treble, an octave down in a man's range.

    The bass clef is for bass instruments, and for what lies too low for a tune unless it is sung.

    >>> usual_clef([48, 50, 52]), usual_clef([48, 50, 52], "cello"), usual_clef([60, 64, 67])
    ('treble-8vb', 'bass', 'treble')
    """
    middle, program = np.median(midi or [_LOWEST_WOMAN_MIDI]), midi_program(instrument or "piano")
    if middle >= _LOWEST_WOMAN_MIDI:
        return "treble-8va" if middle >= _PICCOLO_MIDI else "treble"
    is_low = middle < _LOWEST_MAN_MIDI and program not in _VOICE_PROGRAMS
    if is_low or program in _BASS_CLEF_PROGRAMS:
        return "bass-8vb" if middle < _LOWEST_BASS_CLEF_MIDI else "bass"
    return "treble-8vb"


def _mark_tempi(score: Score, measures: list["music21.stream.Measure"]) -> None:
    """Mark the first tempo, and each change that lasts."""
    import music21

    beat = music21.duration.Duration(score.rhythm.metre.crotchets_per_beat)
    for index, tempo_bpm in score.tempo_marks().items():
        mark = music21.tempo.MetronomeMark(number=tempo_bpm, referent=beat)
        mark.placement = "above"  # type: ignore[assignment]
        measures[index].insert(0, mark)
    if words := FREE_TIME_TEXT if score.free else "Swing" if score.swing else "":
        text = music21.expressions.TextExpression(words)
        text.placement = "above"
        measures[0].insert(0, text)


def _finish(root: ElementTree.Element, title: str, artist: str) -> None:
    """Replace music21's default heading and page layout, and make multi-bar rests."""
    for tag in ("work", "movement-title", "identification", "defaults"):
        for element in root.findall(tag):
            root.remove(element)
    root.insert(0, _page_layout())
    credit = f"<encoding><software>Topline {__version__}</software></encoding>"
    root.insert(0, ElementTree.fromstring(f"<identification>{credit}</identification>"))
    if artist:
        root[0].insert(0, ElementTree.Element("creator", type="composer"))
        root[0][0].text = artist
    if title:
        root.insert(0, ElementTree.Element("movement-title"))
        root[0].text = title
    for name in root.iter("part-name"):
        name.set("print-object", "no")

    runs: list[list[ElementTree.Element]] = [[]]
    for measure in root.iter("measure"):
        is_empty = measure.find("note/rest[@measure='yes']") is not None
        # Verovio loses the tempo, and repeats the clef, in a marked bar that opens a long rest.
        is_marked = any(measure.find(tag) is not None for tag in ("attributes", "direction"))
        if is_empty and not is_marked:
            runs[-1].append(measure)
        else:
            runs.append([])
    for run in runs:
        if len(run) > 1:
            style = f"<measure-style><multiple-rest>{len(run)}</multiple-rest></measure-style>"
            run[0].insert(0, ElementTree.fromstring(f"<attributes>{style}</attributes>"))


def _page_layout() -> ElementTree.Element:
    """An A4 page. MusicXML measures in tenths of a staff space, of which a staff has 40."""
    width, height, margin = (round(40 * mm / _STAFF_MM) for mm in (*A4_MM, MARGIN_MM))
    sides = "".join(
        f"<{s}-margin>{margin}</{s}-margin>" for s in ("left", "right", "top", "bottom")
    )
    return ElementTree.fromstring(
        f"<defaults><scaling><millimeters>{_STAFF_MM}</millimeters><tenths>40</tenths></scaling>"
        f"<page-layout><page-height>{height}</page-height><page-width>{width}</page-width>"
        f'<page-margins type="both">{sides}</page-margins></page-layout></defaults>'
    )
