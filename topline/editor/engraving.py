"""Engrave a few bars of the score that the export will write, and say when each note sounds."""

import threading
from bisect import bisect_right
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from topline.errors import ToplineError, import_extra
from topline.notation.quantising import TICKS_PER_BEAT
from topline.notation.score import Bar, Score
from topline.writers.musicxml import musicxml_text

MAX_BARS = 12
# One system, with no page around it. The page scales the picture and styles it.
_VEROVIO_OPTIONS = {
    "breaks": "none",
    "header": "none",
    "footer": "none",
    "adjustPageHeight": True,
    "mnumInterval": 1,
    "smuflTextFont": "none",
    "spacingLinear": 0.22,
    **dict.fromkeys(("pageMarginLeft", "pageMarginRight"), 20),
    **dict.fromkeys(("pageMarginTop", "pageMarginBottom"), 0),
}
_engraving = threading.Lock()  # Verovio's toolkit is not thread-safe


class Symbol(NamedTuple):
    """A printed note or rest.

    Attributes:
        id: The `id` of its element in the SVG.
        start_s, end_s: Its quantised place in the recording.
        onset_s: The onset of the annotation's note that it prints; None for a rest.
    """

    id: str
    start_s: float
    end_s: float
    onset_s: float | None


class Engraving(NamedTuple):
    """Some bars as an SVG of one system, and the symbols in it in order of time."""

    svg: str
    symbols: list[Symbol]


def bar_edges_s(score: Score) -> np.ndarray:
    """When each bar begins and the last one ends, in seconds, shape (bars + 1,)."""
    ticks = [*(bar.start for bar in score.bars), score.bars[-1].stop]
    return score.rhythm.to_seconds(np.array(ticks) / TICKS_PER_BEAT)


def bars_in_view(score: Score, start_s: float, end_s: float, cursor_s: float) -> range:
    """The indices of the bars between two times; at most `MAX_BARS`, those around the cursor."""
    edges_s = bar_edges_s(score)
    first, stop = np.searchsorted(edges_s, [start_s, end_s])
    bars = range(len(score.bars))[max(first - 1, 0) : stop]
    if len(bars) > MAX_BARS:
        at_cursor = int(np.searchsorted(edges_s, cursor_s, side="right")) - 1
        skipped = at_cursor - 1 - bars.start if at_cursor in bars else 0
        bars = bars[min(max(skipped, 0), len(bars) - MAX_BARS) :][:MAX_BARS]
    return bars


def engrave_bars(score: Score, bars: range) -> Engraving:
    """Engrave consecutive bars, by their indices. This needs the `svg` extra."""
    with _engraving:
        toolkit = _toolkit()
        excerpt = replace(score, bars=score.bars[bars.start : bars.stop])
        document = ElementTree.fromstring(musicxml_text(excerpt))
        symbols = []
        for index, measure in zip(bars, document.iter("measure"), strict=True):
            measure.set("number", str(index + (not score.bars[0].missing)))
            _remove_page_marks(measure, is_last=index == len(score.bars) - 1)
            symbols += _label_symbols(measure, score, score.bars[index])
        if not toolkit.loadData(ElementTree.tostring(document, encoding="unicode")):
            raise ToplineError("Verovio cannot engrave these bars; export MusicXML instead")
        return Engraving(toolkit.renderToSVG(1), symbols)


@cache
def _toolkit() -> Any:
    verovio = import_extra("verovio", extra="svg")
    verovio.enableLog(verovio.LOG_OFF)
    # Verovio knows where its fonts are only in the thread that imported it.
    toolkit = verovio.toolkit(False)
    toolkit.setResourcePath(str(Path(str(verovio.__file__)).parent / "data"))
    toolkit.setOptions(_VEROVIO_OPTIONS)
    return toolkit


def _remove_page_marks(measure: ElementTree.Element, *, is_last: bool) -> None:
    """Remove what is untrue of an excerpt (tempo marks, final barline), and multi-bar rests."""
    for element in list(measure):
        is_mark = any(
            element.find(f".//{tag}") is not None for tag in ("metronome", "multiple-rest")
        )
        if is_mark or (element.findtext("bar-style") == "light-heavy" and not is_last):
            measure.remove(element)


def _label_symbols(measure: ElementTree.Element, score: Score, bar: Bar) -> list[Symbol]:
    """Give each `<note>` of a measure an id, which Verovio keeps in the SVG."""
    elements = measure.findall("note")
    ends = np.cumsum([0, *(float(each.findtext("duration", "0")) for each in elements)])
    ticks = np.rint(bar.start + (bar.stop - bar.start) * ends / ends[-1]).astype(int).tolist()
    times_s = score.rhythm.to_seconds(np.array(ticks) / TICKS_PER_BEAT).tolist()
    symbols = []
    for index, element in enumerate(elements):
        onset_s = None
        if element.find("rest") is None:
            placed = bisect_right(score.notes, ticks[index], key=lambda note: note.start) - 1
            onset_s = score.notes[placed].note.onset
        symbols.append(Symbol(f"tick{ticks[index]}", times_s[index], times_s[index + 1], onset_s))
        element.set("id", symbols[-1].id)
    return symbols
