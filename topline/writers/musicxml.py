"""The melody as sheet music: MusicXML through music21, and SVG engraved by Verovio."""

import re
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from topline import __version__
from topline.errors import ToplineError, import_extra
from topline.files.atomic import atomic_path
from topline.melody import Melody
from topline.notation.quantising import TICKS_PER_BEAT
from topline.notation.rhythm import Rhythm
from topline.notation.score import Bar, Score, notate
from topline.notation.values import Value, bar_values
from topline.writers.instruments import midi_program

if TYPE_CHECKING:
    import music21

FREE_TIME_TEXT = "Freely: no steady beat was found, so the bars only mark time"
# The MIDI number on each clef's middle line, and the extra ledger lines it is worth to avoid it.
_CLEFS = {"treble": (71, 0.0), "bass": (50, 0.1), "treble8vb": (59, 0.15), "treble8va": (83, 0.8)}
_TEMPO_CHANGE, _TEMPO_CHANGE_BARS = 0.06, 3
_NOT_XML = re.compile("[^\t\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_ENGRAVING = {
    "pageHeight": 60_000,  # the most that Verovio allows
    "adjustPageHeight": True,
    "breaks": "auto",
    "footer": "none",
    "scale": 45,
    "xmlIdSeed": 1,
    "smuflTextFont": "embedded",
}


def write_musicxml(
    melody: Melody,
    path: str | Path,
    *,
    rhythm: Rhythm,
    title: str = "",
    instrument: int | str | None = None,
) -> None:
    """Write the melody as a score of one part, at sounding pitch.

    Args:
        rhythm: The beats, bars and key, as from `topline.rhythm.find_rhythm`.
        title: The heading.
        instrument: What plays it back; see `write_midi`.

    >>> from topline.notation.rhythm import Metre
    >>> waltz = Rhythm(np.arange(3) / 2, np.array([1, 2, 3]), Metre(3, 4), None)
    >>> melody = Melody.from_signed(np.arange(150) / 100, np.full(150, 440))
    >>> write_musicxml(melody, "song.musicxml", rhythm=waltz)
    >>> [ElementTree.parse("song.musicxml").findtext(f".//{t}") for t in ("step", "type", "dot")]
    ['A', 'half', '']
    """
    content = musicxml_text(notate(melody, rhythm), title=title, instrument=instrument)
    _write_text(content, path)


def write_svg(melody: Melody, path: str | Path, *, rhythm: Rhythm, title: str = "") -> None:
    """Engrave the score of `write_musicxml` as one tall page. This needs the `svg` extra.

    The arguments are those of `write_musicxml`.

    >>> from topline.notation.rhythm import Metre
    >>> waltz = Rhythm(np.arange(3) / 2, np.array([1, 2, 3]), Metre(3, 4), None)
    >>> write_svg(Melody.silent(1.5), "song.svg", rhythm=waltz)
    >>> Path("song.svg").read_text(encoding="utf-8")[:4]
    '<svg'
    """
    _write_text(engrave(musicxml_text(notate(melody, rhythm), title=title)), path)


def _write_text(text: str, path: str | Path) -> None:
    with atomic_path(path) as partial:
        partial.write_bytes(text.encode())


def engrave(musicxml: str) -> str:
    """The SVG of a MusicXML score."""
    verovio = import_extra("verovio", extra="svg")
    verovio.enableLog(verovio.LOG_OFF)
    # Verovio knows where its fonts are only in the thread that imported it.
    toolkit = verovio.toolkit(False)
    toolkit.setResourcePath(str(Path(str(verovio.__file__)).parent / "data"))
    toolkit.setOptions(_ENGRAVING)
    if not toolkit.loadData(musicxml):
        raise ToplineError("Verovio cannot engrave this score; use --format musicxml")
    pages = [toolkit.renderToSVG(page + 1) for page in range(toolkit.getPageCount())]
    pages = [page[page.index("<svg") :] for page in pages]
    sizes = [[int(size) for size in re.findall(r'(?:width|height)="(\d+)', p)[:2]] for p in pages]
    tops = np.cumsum([0, *(height for _, height in sizes)])
    body = "".join(
        f'<g transform="translate(0 {y})">{p}</g>' for y, p in zip(tops, pages, strict=False)
    )
    width, height = sizes[0][0], tops[-1]
    paper = '<rect width="100%" height="100%" fill="white"/>'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}">{paper}{body}</svg>\n'
    )


def musicxml_text(score: Score, *, title: str = "", instrument: int | str | None = None) -> str:
    """A score as a MusicXML document."""
    import music21  # slow to import, and most runs write no score

    player = music21.instrument.Instrument("Melody")
    player.partName, player.midiProgram = "Melody", midi_program(instrument or "piano")
    player.partId, player.instrumentId = "P1", "I1"  # else they are random
    measures = []
    for index, bar in enumerate(score.bars):
        measure = music21.stream.Measure(number=index + (not score.bars[0].missing))
        if not index or bar.beats != score.bars[index - 1].beats:
            count, unit = score.rhythm.metre.signature(bar.beats)
            measure.timeSignature = signature = music21.meter.TimeSignature(f"{count}/{unit}")
        _fill(measure, score, bar, signature)
        measures.append(measure)
    part = music21.stream.Part([player, *measures])
    measures[0].clef = music21.clef.clefFromString(_clef(score))
    measures[0].keySignature = music21.key.KeySignature(score.key.fifths).asKey(score.key.mode)
    measures[-1].rightBarline = music21.bar.Barline("final")
    _mark_tempi(score, measures)
    part.makeAccidentals(
        inPlace=True, cautionaryNotImmediateRepeat=False, cautionaryPitchClass=False
    )

    document = music21.stream.Score([part])
    exporter = music21.musicxml.m21ToXml.ScoreExporter(document, makeNotation=False)
    _finish(exporter.parse(), _NOT_XML.sub("?", title))
    return exporter.asBytes().decode() + "\n"


def _fill(
    measure: "music21.stream.Measure",
    score: Score,
    bar: Bar,
    signature: "music21.meter.TimeSignature",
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
        symbol = _symbol(score, bar, value)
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


def _symbol(score: Score, bar: Bar, value: Value) -> "music21.note.GeneralNote":
    import music21

    if value.note is None:
        return music21.note.Rest(fullMeasure=value.stop - value.start == bar.beats * TICKS_PER_BEAT)
    placed, *following = score.notes[value.note : value.note + 2]
    next_midi = following[0].note.midi if following and following[0].start == placed.stop else None
    letter, sharps, octave = score.key.spell(placed.note.midi, next_midi=next_midi)
    pitch = music21.pitch.Pitch(letter, accidental=sharps or None, octave=max(octave, 0))
    symbol = music21.note.Note(pitch)
    origin = bar.start - bar.missing
    tied_from, tied_on = placed.start < origin + value.start, origin + value.stop < placed.stop
    if tied_from or tied_on:
        symbol.tie = music21.tie.Tie(
            "stop" if not tied_on else "continue" if tied_from else "start"
        )
    return symbol


def _clef(score: Score) -> str:
    """The clef with the fewest ledger lines. Men's voices get the tenor's treble clef."""
    midi = np.array([placed.note.midi for placed in score.notes] or [71])

    def ledger_lines(name: str) -> float:
        middle, cost = _CLEFS[name]
        return float(np.mean((np.abs(midi - middle) - 9).clip(0)) / 3.5 + cost)

    return min(_CLEFS, key=ledger_lines)


def _mark_tempi(score: Score, measures: list["music21.stream.Measure"]) -> None:
    """Mark the first tempo, and each change that lasts."""
    import music21

    edges = np.array([(bar.start, bar.stop) for bar in score.bars]) / TICKS_PER_BEAT
    tempi = 60 * np.diff(edges)[:, 0] / np.diff(score.rhythm.to_seconds(edges))[:, 0]
    beat = music21.duration.Duration(score.rhythm.metre.crotchets_per_beat)
    marked = tempi[0]
    for index, measure in enumerate(measures):
        ahead = tempi[index : index + _TEMPO_CHANGE_BARS]
        changed = np.abs(np.log(ahead / marked)) > _TEMPO_CHANGE
        if not index or changed.sum() == _TEMPO_CHANGE_BARS:
            marked = float(np.median(ahead))
            mark = music21.tempo.MetronomeMark(number=round(marked), referent=beat)
            mark.placement = "above"  # type: ignore[assignment]
            measure.insert(0, mark)
    if words := FREE_TIME_TEXT if score.free else "Swing" if score.swing else "":
        text = music21.expressions.TextExpression(words)
        text.placement = "above"
        measures[0].insert(0, text)


def _finish(root: ElementTree.Element, title: str) -> None:
    """Replace music21's made-up title and composer, and join runs of empty bars."""
    for tag in ("work", "movement-title", "identification"):
        for element in root.findall(tag):
            root.remove(element)
    credit = f"<encoding><software>Topline {__version__}</software></encoding>"
    root.insert(0, ElementTree.fromstring(f"<identification>{credit}</identification>"))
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
