"""The editor's parts: `editor` times the page in Chromium, and `doubts` scores "Next doubt"."""

import glob
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from topline.annotations import read_annotation
from topline.cli.benchmark.bench import NOT_MEASURED, Bench, Findings
from topline.cli.benchmark.targets import Target
from topline.cli.benchmark.usage import run_topline
from topline.cores import THREAD_VARIABLES
from topline.editor.analysis.cache import system_identity
from topline.editor.editing.doubts import find_doubts
from topline.editor.library import Library
from topline.editor.song_files import SongFiles
from topline.errors import ToplineError
from topline.files.tables import Table, decimal, percent
from topline.models.neural.system import NetworkSystem
from topline.systems import DEFAULT_SYSTEM, load_system, system_settings

if TYPE_CHECKING:
    from playwright.sync_api import Browser, Page

TARGETS = (
    Target(DEFAULT_SYSTEM, "editor open_s", "editor on screen, after extract (s)", 1, True, 2),
    Target(DEFAULT_SYSTEM, "editor box_ms", "a box in the editor (ms)", 150, True, places=0),
)
CHROMIUM_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
_OPENED_SHARE_OF_SONG = 0.3
_OPENINGS, _BOXES = 3, 20
_ONSET_TOLERANCE_S = 0.1
# Resolves once a frame has been drawn with the song, its picture and every edit.
_DRAWN = """async () => {
  const isDrawn = () => window.editor && !editor.song.pending && !editor.isStale
    && document.getElementById("scene").ariaBusy === "false";
  while (!isDrawn()) {
    if (document.getElementById("progress").hidden) return null;
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
  return performance.now() - (window.releasedMs ?? 0);
}"""
_NOTE_RELEASE = 'addEventListener("pointerup", (event) => (window.releasedMs = event.timeStamp))'


def editor(bench: Bench) -> Findings:
    """The time to open a three-minute song, and to apply a region box in a ten-minute one."""
    label = bench.default_label
    if not (find_spec("playwright") and chromium_path()):
        rows = [[f"{NOT_MEASURED}: needs the dev extra, and chromium on PATH"]]
        return Findings(
            [Table("The editor", ["Result"], rows)], {(label, t.figure): math.nan for t in TARGETS}
        )
    from playwright.sync_api import sync_playwright

    short_s = _OPENED_SHARE_OF_SONG * bench.song_s
    short, arguments = bench.recording(short_s), ["--system", bench.systems[label]]
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium_path(), args=CHROMIUM_FLAGS)
        extracts_s, openings_s = [], []
        for _ in range(_OPENINGS):
            extracts_s.append(
                run_topline(["extract", short, *arguments], folder=bench.work_dir).wall_s
            )
            with _opened(browser, short, arguments) as (_, opening_s):
                openings_s.append(opening_s)
        with _opened(browser, bench.recording(bench.song_s), arguments) as (page, _):
            boxes_ms = list(_box_times_ms(page))
    extract_s, opening_s, box_ms = map(statistics.median, (extracts_s, openings_s, boxes_ms))
    timings = {
        f"`topline extract` on {short_s / 60:g} minutes (s)": extracts_s,
        "`topline edit` on the same, until it is drawn (s)": openings_s,
        f"A box on {bench.song_s / 60:g} minutes, until saved and drawn (ms)": boxes_ms,
    }
    cells = [[n, decimal(statistics.median(t)), decimal(max(t))] for n, t in timings.items()]
    table = Table("The editor's wall times, from an empty cache", ["", "Median", "Longest"], cells)
    figures = {(label, "editor open_s"): opening_s - extract_s, (label, "editor box_ms"): box_ms}
    return Findings([table], figures)


def doubts(bench: Bench) -> Findings:
    """Precision and recall of the editor's flagging of wrong notes in `eval/songs` (lead=voice)."""
    label = bench.default_label
    system = load_system(bench.systems[label], lead="voice")
    charts = sorted((bench.root / "eval" / "songs").glob("*_notes.csv"))[: bench.max_songs]
    if not charts or not isinstance(system, NetworkSystem):
        rows = [[f"{NOT_MEASURED}: needs a salience model, and notes in eval/songs"]]
        return Findings([Table("The editor's doubts", ["Result"], rows)], {})
    identity = system_identity(system_settings(bench.systems[label], lead="voice"))
    verdicts = []
    for chart in charts:
        stem = chart.name.removesuffix("_notes.csv")
        (audio,) = chart.parent.glob(f"{glob.escape(stem)}.*")
        files = SongFiles(audio, stem, bench.work_dir / stem, "benchmark")
        song = Library([files], system, identity=identity).open(0).wait()
        assert song
        work, frame_doubt, _ = song.snapshot()
        doubted_s = {d.start_s for d in find_doubts(work.annotation, frame_doubt) if d.is_note}
        true_s, true_midi = np.array([(n.onset, n.midi) for n in read_annotation(chart).notes()]).T
        for note in work.notes:
            is_near = np.abs(true_s - note.onset) <= _ONSET_TOLERANCE_S
            is_right = (is_near & (true_midi % 12 == note.midi % 12)).any()
            verdicts.append((note.onset in doubted_s, not is_right))
    doubted, wrong = np.array(verdicts).T
    hits = (doubted & wrong).sum()
    shares = {
        "Notes that are wrong": wrong.mean(),
        "Notes that are doubted": doubted.mean(),
        "Wrong notes that are doubted": hits / max(wrong.sum(), 1),
        "Doubted notes that are wrong": hits / max(doubted.sum(), 1),
    }
    title = (
        f"The editor's doubts, on {len(wrong)} notes of {len(charts)} songs. A note is right if a "
        "karaoke note of its pitch class starts within 100 ms"
    )
    return Findings([Table(title, ["", "%"], [[n, percent(s)] for n, s in shares.items()])], {})


def chromium_path() -> str | None:
    """The system's Chromium, if there is one."""
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def _opened(browser: "Browser", song: Path, arguments: list[str]) -> Iterator[tuple["Page", float]]:
    """Start the editor, and yield its page and the seconds until the song was drawn on it."""
    command = [sys.executable, "-m", "topline.cli", "edit", str(song), "--no-browser", *arguments]
    with (
        tempfile.TemporaryDirectory(dir=song.parent) as folder,
        browser.new_page(viewport={"width": 1366, "height": 700}) as page,
    ):
        # Like `topline extract` beside it, the editor gets every core.
        environment = {n: value for n, value in os.environ.items() if n not in THREAD_VARIABLES}
        environment["TOPLINE_CACHE"], started_s = folder, time.perf_counter()
        pipe = subprocess.PIPE
        with subprocess.Popen(
            command, cwd=folder, env=environment, text=True, stdout=pipe, stderr=pipe
        ) as server:
            try:
                assert server.stdout and server.stderr
                if not (address := server.stdout.readline().strip()):
                    raise ToplineError(f"`topline edit` failed: {server.stderr.read().strip()}")
                page.goto(address)
                if page.evaluate(_DRAWN) is None:
                    raise ToplineError(page.inner_text("#waiting-text"))
                yield page, time.perf_counter() - started_s
            finally:
                server.terminate()


def _box_times_ms(page: "Page") -> Iterator[float]:
    """Draw boxes of each kind, a quarter of the view long, all over the song."""
    page.evaluate(_NOTE_RELEASE)
    for box in range(_BOXES):
        page.click("#overview", position={"x": 1366 * (box + 0.5) / _BOXES, "y": 20})
        page.keyboard.press("bra"[box % 3])
        page.keyboard.down("Shift")
        page.mouse.move(500, 200)
        page.mouse.down()
        page.mouse.move(830, 400)
        page.evaluate(_DRAWN)
        page.mouse.up()
        waited_ms = page.evaluate(_DRAWN)
        page.keyboard.up("Shift")
        if page.evaluate("editor.song.boxes.length") != box + 1:
            raise ToplineError("the editor did not take a box; run its tests")
        yield waited_ms
