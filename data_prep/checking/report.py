"""Report on a corpus: a table of the splits, and warnings for the clips that look wrong."""

import csv
import json
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from topline.data_prep.checking.figures import Figures, clip_figures
from topline.data_prep.corpus import SPLITS, Corpus
from topline.errors import ToplineWarning
from topline.files.atomic import atomic_path
from topline.files.tables import MISSING, Table, decimal, percent
from topline.pitch import midi_to_hz

# Sources whose labels come from the user's files, and should be exact. Those of the others are
# right by construction, or known to be loose.
_CHECKED_SOURCES = ("annotated", "multitrack", "solo", "stems")
_MIN_FIT = 0.65
_HIGHEST_MELODY_HZ = 2100
_STEM_TOLERANCE_S = 0.1
_MAX_WARNINGS = 20


class _Row(NamedTuple):
    clip: Mapping[str, Any]
    figures: Figures
    doubts: list[str]


def check_corpus(corpus: Corpus, *, jobs: int | None = None) -> str:
    """Warn of each clip that looks wrong, write each clip's figures to a CSV, and return a table.

    Args:
        corpus: From `prepare_corpus`.
        jobs: How many processes measure clips; None for one a core.
    """
    rows = _rows(_listed_clips(corpus), jobs)
    assert corpus.manifest
    path = corpus.manifest.with_suffix(".csv")
    _write_csv(rows, path)
    _warn(rows, rest=f"they are listed in {path}")
    header = ["split", "minutes", "singers", "pitch (Hz)", "labelled %", "fit %", "worst fit %"]
    lines = [[name, *_cells([row for row in rows if row.clip["split"] == name])] for name in SPLITS]
    return (
        f"{Table('', header, lines).markdown()}\n\n"
        "Pitch spans the middle 98% of the labels. Fit is the share of a clip's labelled pitches "
        f"that its sound has, in the median clip.\nEach clip: {path}"
    )


def warn_of_doubtful_clips(corpus: Corpus, *, jobs: int | None = None) -> None:
    """Give only the warnings of `check_corpus`. Generated clips are not measured."""
    clips = [clip for clip in _listed_clips(corpus) if clip["source"] in _CHECKED_SOURCES]
    _warn(_rows(clips, jobs), rest="topline prepare lists them")


def _listed_clips(corpus: Corpus) -> list[dict[str, Any]]:
    return json.loads(corpus.manifest.read_bytes())["clips"] if corpus.manifest else []


def _rows(clips: Sequence[Mapping[str, Any]], jobs: int | None) -> list[_Row]:
    return [
        _Row(clip, figures, list(_doubts(clip["source"], figures)))
        for clip, figures in zip(clips, clip_figures(clips, jobs=jobs), strict=True)
    ]


def _doubts(source: str, figures: Figures) -> Iterator[str]:
    """What looks wrong with a clip, each with its remedy."""
    if source not in _CHECKED_SOURCES:
        return
    if lengths_s := figures.stem_lengths_s:
        short, *_, long = sorted(lengths_s, key=lengths_s.__getitem__)
        if lengths_s[long] - lengths_s[short] > _STEM_TOLERANCE_S:
            yield (
                f"{short} lasts {lengths_s[short]:.1f} s, but {long} {lengths_s[long]:.1f} s; "
                "export every stem from the song's start to its end, or use data=multitrack"
            )
    lead, backing = figures.lead_periodic, figures.backing_periodic
    if lead is not None and backing is not None and backing > 1.3 * lead + 0.03:
        other = "backing" if source == "stems" else "mix"
        yield (
            f"its {other} has one clear pitch more often than its lead ({backing:.0%} and "
            f"{lead:.0%} of the time); check that the files are not swapped"
        )
    if figures.fit is None:
        return
    is_poor, share = figures.fit < _MIN_FIT, f"only {figures.fit:.0%} of its labels fit its sound"
    (typical_hz,) = _pitch_quantiles_hz([figures], [0.5])
    if source != "annotated":  # YIN made these labels, from the lead alone
        if is_poor:
            yield f"{share}; check that the lead is one voice, and can be heard in the mix"
    elif typical_hz > _HIGHEST_MELODY_HZ and (is_poor or figures.octaves_off):
        yield f"its pitches lie around {typical_hz:.0f} and may be cents; save the reference in Hz"
    elif figures.octaves_off:
        size = "an octave" if abs(figures.octaves_off) == 1 else "two octaves"
        side = "high" if figures.octaves_off > 0 else "low"
        yield f"its labels seem {size} too {side} for its sound; check the reference"
    elif is_poor:
        yield f"{share}; check the reference's times, and that its pitches are Hz and not cents"


def _warn(rows: Sequence[_Row], *, rest: str) -> None:
    lines = [f"{row.clip['name']}: {doubt}" for row in rows for doubt in row.doubts]
    if len(lines) > _MAX_WARNINGS:
        lines[_MAX_WARNINGS:] = [f"there are {len(lines) - _MAX_WARNINGS} more such doubts; {rest}"]
    for line in lines:
        warnings.warn(line, ToplineWarning, stacklevel=3)


def _cells(rows: Sequence[_Row]) -> list[str]:
    figures = [row.figures for row in rows]
    duration_s = sum(each.duration_s for each in figures)
    singers = {row.clip["singer"].casefold() for row in rows} - {""}
    low_hz, high_hz = _pitch_quantiles_hz(figures, [0.01, 0.99])
    fits = [each.fit for each in figures if each.fit is not None]
    return [
        decimal(duration_s / 60, 1),
        str(len(singers) or MISSING),
        MISSING if np.isnan(low_hz) else f"{low_hz:.0f}–{high_hz:.0f}",
        percent(sum(each.labelled_s for each in figures) / duration_s if duration_s else None),
        percent(median(fits) if fits else None),
        percent(min(fits, default=None)),
    ]


def _pitch_quantiles_hz(figures: Sequence[Figures], shares: Sequence[float]) -> np.ndarray:
    """Quantiles of the labelled pitches, to the nearest semitone; NaN if there are none."""
    frames: Counter[int] = Counter()
    for each in figures:
        for note, count in each.pitches:
            frames[note] += count
    if not frames:
        return np.full(len(shares), np.nan)
    notes, counts = np.array(sorted(frames.items())).T
    return midi_to_hz(notes[np.searchsorted(counts.cumsum(), np.multiply(shares, counts.sum()))])


def _write_csv(rows: Sequence[_Row], path: Path) -> None:
    names = ("name", "source", "singer", "split")
    with atomic_path(path) as partial, partial.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow([*names, "duration_s", "labelled_s", "fit", "doubts"])
        for clip, figures, doubts in rows:
            numbers = (figures.duration_s, figures.labelled_s, figures.fit)
            cells = ("" if number is None else f"{number:.2f}" for number in numbers)
            writer.writerow([*(clip[name] for name in names), *cells, ". ".join(doubts)])
