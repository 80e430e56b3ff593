"""Accompany a chart in one of the styles of MMA, the Musical MIDI Accompaniment program."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from topline.data_prep.grooves.band import accompany
from topline.data_prep.grooves.chart import Chart, compose_chart, compose_tune
from topline.data_prep.grooves.piece import Piece, beat_phases, retimed, share_near, swung
from topline.data_prep.sources.base import UnsuitableError
from topline.data_prep.studio.signals import log_uniform, pick
from topline.errors import ToplineError
from topline.midi import read_midi
from topline.midi.song import Part
from topline.notation.key import Key

# By a style's `Time` and whether it is in 6/8: beats a bar, and MMA's counts a beat.
_METRES = {("4", False): (4, 1), ("3", False): (3, 1), ("6", True): (2, 3), ("2", True): (2, 1)}
# MMA writes these in four, but they are felt in two.
_IN_TWO = re.compile("polka|march|samba|bluegrass|merengue|ragtime")
_SLOW = re.compile("slow|ballad|lullaby|hymn")
_TIMEOUT_S = 60


def play_style(style: Path, *, beats: int, rng: np.random.Generator) -> Piece:
    """Compose a chart and a tune, and have MMA accompany them from the library file `style`."""
    text = style.read_text(encoding="latin-1").lower()
    grooves = re.findall(r"^\s*defgroove\s+(\S+)", text, re.MULTILINE)
    grooves = [name for name in grooves if not re.search("intro|end|fill|break", name)]
    time = re.search(r"^\s*time\s+(\d+)", text, re.MULTILINE)
    compound = bool(re.search(r"^\s*time(sig)?\s+6[ /]8", text, re.MULTILINE))
    if not grooves or not time or (time[1], compound) not in _METRES:
        raise UnsuitableError("it has no groove in 2, 3, 4 or 6/8")
    beats_per_bar, counts = _METRES[time[1], compound]
    if beats_per_bar == 4 and _IN_TWO.search(style.stem):
        beats_per_bar, counts = 2, 2
    chart = compose_chart(beats_per_bar, compound=compound, beats=beats, rng=rng)
    played = _run(_script(chart, style, grooves, counts, rng))
    backing = [retimed(part, lambda time_s: time_s / counts) for part in played]
    phases = beat_phases(backing)
    swings = not compound and share_near(phases, 2 / 3) > share_near(phases, 0.5)
    added = [Part(compose_tune(chart, rng))]
    if sum(not part.is_drum for part in backing) < 2:  # a style with little but drums
        added += accompany(chart, 3 if compound else 2, rng)
    if swings:
        added = [swung(part, 2 / 3) for part in added]
    tempo_bpm = log_uniform(rng, *_tempo_range(style.stem, phases, compound))
    backing += added[1:]
    return Piece(added[0], backing, chart.beats, beats_per_bar, compound, chart.key, tempo_bpm)


def _tempo_range(name: str, phases: np.ndarray, compound: bool) -> tuple[float, float]:
    """A range in BPM. Styles state no tempo, so those with finer subdivisions get slower ones."""
    if compound or share_near(phases, 1 / 3) > 0.1:
        return 52, 120
    if _SLOW.search(name):
        return 62, 105
    if share_near(phases, 0.25, 0.75, 5 / 6) > 0.12:
        return 76, 135
    return 92, 195


def _script(
    chart: Chart, style: Path, grooves: list[str], counts: int, rng: np.random.Generator
) -> str:
    lines = ["Tempo 60", f"RndSeed {rng.integers(1, 2**31)}", f"Include {style}"]
    for bar in range(chart.bars):
        if bar % 8 == 0:
            lines.append(f"Groove {pick(rng, grooves)}")
        beats = range(bar * chart.beats_per_bar, (bar + 1) * chart.beats_per_bar)
        chords = [chart.chord_at(beat) for beat in beats]
        names = [Key.from_index(chord.root).tonic_name + chord.quality for chord in chords]
        lines.append(" ".join(names if len(set(names)) > 1 and counts == 1 else names[:1]))
    return "\n".join(lines) + "\n"


def require_mma() -> None:
    """Say how to install MMA, if it is missing."""
    if not shutil.which("mma"):
        raise ToplineError("mma is not installed; run: sudo apt-get install mma")


def _run(script: str) -> list[Part]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "song.mma").write_text(script, encoding="utf-8")
        result = subprocess.run(
            ["mma", "song.mma"], cwd=folder, capture_output=True, timeout=_TIMEOUT_S, check=False
        )
        if result.returncode:
            raise UnsuitableError(f"MMA stopped: {result.stdout.decode('latin-1').strip()[-200:]}")
        return read_midi(Path(folder, "song.mid")).parts
