"""Engrave MusicXML with Verovio: as one tall SVG, or as A4 pages of a PDF."""

import io
import re
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np

from topline.errors import ToplineError, ToplineWarning, import_extra

if TYPE_CHECKING:
    from matplotlib.path import Path as Outline
    from matplotlib.transforms import Affine2D

A4_MM = (210, 297)
MARGIN_MM = 15
# Verovio's options are in tenths of a millimetre, and the coordinates in its SVG in hundredths.
_LAYOUT = {
    "pageWidth": 10 * A4_MM[0],
    **{f"pageMargin{side}": 10 * MARGIN_MM for side in ("Top", "Bottom", "Left", "Right")},
    "breaks": "auto",
    "footer": "none",
    "unit": 8.5,  # half a staff space
    "spacingSystem": 5,
    "multiRestStyle": "block",
    "scale": 45,
    "xmlIdSeed": 1,
    "smuflTextFont": "embedded",
}
_TALLEST_PAGE = 60_000  # the most that Verovio allows
_POINTS_PER_UNIT = 72 / 2540
_MUSIC_FONT = "Leipzig"
_TEXT_FONTS = ("STIXGeneral", "DejaVu Serif", "DejaVu Sans")  # they come with Matplotlib
_SVG, _HREF = "{http://www.w3.org/2000/svg}", "{http://www.w3.org/1999/xlink}href"


def engrave(musicxml: str) -> str:
    """The SVG of a MusicXML score, as one page that is as tall as it needs."""
    pages = _pages(musicxml, {"pageHeight": _TALLEST_PAGE, "adjustPageHeight": True})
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


def engrave_pdf(musicxml: str, *, title: str = "", artist: str = "") -> bytes:
    """The PDF of a MusicXML score, on A4 pages. `title` and `artist` go in its metadata.

    Verovio writes only SVG, and the usual converters lose its music font or need Cairo. So its few
    kinds of shape are redrawn as Matplotlib's vector paths.
    """
    from matplotlib.backends.backend_pdf import PdfPages
    from matplotlib.collections import PathCollection
    from matplotlib.figure import Figure
    from matplotlib.transforms import Affine2D

    content = io.BytesIO()
    with PdfPages(
        content, metadata={"Title": title, "Author": artist, "CreationDate": None}
    ) as pdf:
        for svg in _pages(musicxml, {"pageHeight": 10 * A4_MM[1]}):
            page = ElementTree.fromstring(svg)
            glyphs = {f"#{glyph.get('id')}": glyph for glyph in page.iterfind(f"{_SVG}defs/*")}
            shapes = _shapes(page.findall(f"{_SVG}svg")[0], Affine2D(), glyphs)
            outlines, widths, fills = zip(*shapes, strict=True)
            figure = Figure(figsize=(A4_MM[0] / 25.4, A4_MM[1] / 25.4))
            to_figure = Affine2D().scale(0.01 / A4_MM[0], -0.01 / A4_MM[1]).translate(0, 1)
            ink = PathCollection(
                outlines,
                linewidths=[_POINTS_PER_UNIT * width for width in widths],
                facecolors=[(0, 0, 0, filled) for filled in fills],
                edgecolors="black",
                transform=to_figure + figure.transFigure,
            )
            figure.add_artist(ink)
            pdf.savefig(figure)
    return content.getvalue()


def _verovio_data() -> Path:
    return Path(str(import_extra("verovio", extra="svg").__file__)).parent / "data"


def _pages(musicxml: str, options: dict[str, Any]) -> list[str]:
    verovio = import_extra("verovio", extra="svg")
    verovio.enableLog(verovio.LOG_OFF)
    # Verovio knows where its fonts are only in the thread that imported it.
    toolkit = verovio.toolkit(False)
    toolkit.setResourcePath(str(_verovio_data()))
    toolkit.setOptions(_LAYOUT | options)
    if not toolkit.loadData(musicxml):
        raise ToplineError("Verovio cannot engrave this score; use --format musicxml")
    pages = [toolkit.renderToSVG(page + 1) for page in range(toolkit.getPageCount())]
    return [_with_fitting_title(page[page.index("<svg") :]) for page in pages]


def _with_fitting_title(page: str) -> str:
    """Shrink text that would run off the page. Verovio neither wraps nor shrinks a title."""

    def fitted(match: re.Match[str]) -> str:
        ems = sum(1 if ord(each) > 0x2E7F else 0.5 for each in match[2])  # CJK is full width
        size = min(int(match[1]), int(100 * (A4_MM[0] - 2 * MARGIN_MM) / ems))
        return f'font-size="{size}px">{match[2]}<'

    return re.sub(r'font-size="(\d+)px">([^<\n]{20,})<', fitted, page)


def _shapes(
    element: ElementTree.Element, outer: "Affine2D", glyphs: dict[str, ElementTree.Element]
) -> Iterator[tuple["Outline", float, bool]]:
    """Each shape in an SVG element: its outline, its stroke width, and whether it is filled."""
    from matplotlib.path import Path as Outline
    from matplotlib.transforms import Affine2D

    if "placeholder" in element.get("class", "") or element.get("visibility") == "hidden":
        return
    place, tag = outer, element.tag.removeprefix(_SVG)
    for name, arguments in re.findall(r"(\w+)\(([^)]*)\)", element.get("transform", "")):
        step = getattr(Affine2D(), "rotate_deg" if name == "rotate" else name)(*_numbers(arguments))
        place = Affine2D(place.get_matrix() @ step.get_matrix())

    def values(*names: str) -> list[float]:
        return [float(element.get(name, 0)) for name in names]

    outlines = []
    if tag == "path":
        outlines = [_outline(element.get("d", ""))]
    elif tag in ("polygon", "polyline"):
        points = np.reshape(_numbers(element.get("points", "")), (-1, 2))
        outlines = [Outline(np.vstack([points, points[: tag == "polygon"]]))]
    elif tag == "rect":
        box = Affine2D().scale(*values("width", "height")).translate(*values("x", "y"))
        outlines = [Outline.unit_rectangle().transformed(box)]
    elif tag == "ellipse":
        box = Affine2D().scale(*values("rx", "ry")).translate(*values("cx", "cy"))
        outlines = [Outline.unit_circle().transformed(box)]
    elif tag == "text":
        outlines = list(_text_outlines(element))
    else:
        for child in glyphs[element.attrib[_HREF]] if tag == "use" else element:
            yield from _shapes(child, place, glyphs)
    for outline in outlines:
        yield outline.transformed(place), values("stroke-width")[0], element.get("fill") != "none"


def _numbers(text: str) -> list[float]:
    return [float(number) for number in re.findall(r"-?[\d.]+", text)]


def _outline(path_data: str) -> "Outline":
    """An SVG path. fontTools, which Matplotlib needs anyway, reads its commands."""
    from fontTools.pens.recordingPen import RecordingPen
    from fontTools.svgLib.path import parse_path
    from matplotlib.path import Path as Outline

    codes = {"moveTo": 1, "lineTo": 2, "qCurveTo": 3, "curveTo": 4, "closePath": 79}
    pen = RecordingPen()
    parse_path(path_data, pen)
    steps = [
        (point, codes[name])
        for name, points in pen.value
        if name in codes
        for point in points or [(0, 0)]
    ]
    return Outline([point for point, _ in steps], [code for _, code in steps])


def _text_outlines(text: ElementTree.Element) -> Iterator["Outline"]:
    """The letters of an SVG text. A span with its own position starts a new line."""
    from matplotlib.transforms import Affine2D

    lines: list[tuple[ElementTree.Element, list[tuple[Outline, float, float]]]] = []
    for span in text.iter():
        if span is text or "y" in span.attrib:
            lines.append((span, []))
        if span.tag == f"{_SVG}tspan" and span.get("font-size") and span.text:
            size = _numbers(span.attrib["font-size"])[0]
            is_music = span.get("font-family") == _MUSIC_FONT
            runs = map(_music_sign, span.text) if is_music else [_words(span.text)]
            lines[-1][1].extend((outline, width, size) for outline, width in runs)
    for start, sized in lines:
        shift = {"middle": 0.5, "end": 1}.get(start.get("text-anchor", ""), 0)
        x = float(start.get("x", 0)) - shift * sum(width * size for _, width, size in sized)
        for outline, width, size in sized:
            place = Affine2D().scale(size, -size).translate(x, float(start.get("y", 0)))
            yield outline.transformed(place)
            x += width * size


def _music_sign(character: str) -> tuple["Outline", float]:
    """A SMuFL sign, such as the note of a metronome mark: its outline and its width, in ems."""
    from matplotlib.transforms import Affine2D

    path = _verovio_data() / _MUSIC_FONT / f"{ord(character):04X}.xml"
    parts = ElementTree.parse(path).findall("path") if path.exists() else []
    if not parts:
        return _words(" ")
    outline = _outline(parts[0].attrib["d"])
    outline = outline.transformed(Affine2D().scale(1 / 1000))
    return outline, outline.get_extents().x1 + 0.06


def _words(text: str) -> tuple["Outline", float]:
    """The outline and the width, in ems, of text, in any fonts on this machine that have it."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.path import Path as Outline
    from matplotlib.textpath import TextPath, text_to_path

    families = {each: _family_with(each) for each in text}
    if missing := "".join(each for each, family in families.items() if family is None):
        message = f"no installed font has {missing!r}; install one, or give another --title"
        warnings.warn(message, ToplineWarning, stacklevel=1)
        text = "".join(each if families[each] else "?" for each in text)
    others = sorted({family for family in families.values() if family} - set(_TEXT_FONTS))
    font = FontProperties(family=[*_TEXT_FONTS, *others], size=1)
    width = text_to_path.get_text_width_height_descent(f"|{text}|", font, False)[0]
    width -= text_to_path.get_text_width_height_descent("||", font, False)[0]
    if not text.strip():  # Matplotlib cannot outline spaces alone
        return Outline(np.zeros((0, 2))), width
    return TextPath((0, 0), text.replace("$", r"\$"), prop=font), width  # $ starts a formula


@cache
def _family_with(character: str) -> str | None:
    from matplotlib.font_manager import findfont, fontManager, get_font

    usual = [(family, findfont(family)) for family in _TEXT_FONTS]
    installed = sorted((font.name, font.fname) for font in fontManager.ttflist)
    for family, path in [*usual, *installed]:
        if "Last Resort" not in family and get_font(path).get_char_index(ord(character)):
            return family
    return None
