"""The parts for music notation: `beats`, `bars` and `engraving`."""

import statistics
import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import mir_eval
import numpy as np

from topline.annotations.beats import read_beats
from topline.api import extract
from topline.cli.benchmark.bench import Bench, Findings
from topline.cli.benchmark.targets import Target
from topline.cli.benchmark.usage import run_topline
from topline.data_prep.rendering.synthesis import shared_synthesizer
from topline.errors import ToplineError, ToplineWarning
from topline.files.folders import AUDIO_SUFFIXES, MIDI_SUFFIXES, find_files
from topline.files.tables import Table, decimal
from topline.files.text import read_text
from topline.melody import Melody
from topline.midi import read_midi
from topline.midi.editing import cut
from topline.midi.lead import NoClearLeadError, choose_lead
from topline.models.system import System
from topline.notation.quantising import TICKS_PER_BEAT
from topline.notation.rhythm import Rhythm
from topline.notation.score import notate
from topline.progress import progress
from topline.rhythm import find_rhythm
from topline.systems import DEFAULT_SYSTEM, load_system

_MEASURES = {"beats": "Beat F-measure", "downbeats": "Downbeat F-measure", "key": "Key, weighted"}
_RATE_HZ = 16_000
_EXCERPT_S, _INTRO_S = 30.0, 4.0
_LEAD_PROGRAM, _LEAD_GAIN = 65, 1.4  # an alto saxophone, 3 dB above the band
_TIME_TOLERANCE_S, _PLACE_TOLERANCE_BEATS = 0.15, 0.125
_RUNS = 3

TARGETS = (
    Target(DEFAULT_SYSTEM, "rhythm beats", "beat F-measure on eval/beats (%)", 82),
    Target(DEFAULT_SYSTEM, "rhythm downbeats", "downbeat F-measure on eval/beats (%)", 55),
    Target(DEFAULT_SYSTEM, "rhythm key", "weighted key score on eval/beats (%)", 68),
    Target(DEFAULT_SYSTEM, "in the bar", "karaoke notes with the right pitch and place (%)", 72),
    Target(DEFAULT_SYSTEM, "score cost", "CPU time of a score over the melody's", 2, True, 2),
)


def beats(bench: Bench) -> Findings:
    """Beats, downbeats and key on `eval/beats`. A clip with no steady beat found scores 0."""
    label = bench.default_label
    system = load_system(bench.systems[label])
    by_genre: dict[str, list[dict[str, float]]] = defaultdict(list)
    for path in progress(_files(bench.root / "eval" / "beats", AUDIO_SUFFIXES), "Beats"):
        by_genre[path.stem.split("_")[0]].append(_clip_scores(path, system))
    by_genre["All"] = [scores for clips in by_genre.values() for scores in clips]

    def mean(genre: str, name: str) -> float:
        values = [scores[name] for scores in by_genre[genre] if name in scores]
        return 100 * statistics.mean(values) if values else np.nan

    rows = [
        [genre, str(len(clips)), *(decimal(mean(genre, name), 1) for name in _MEASURES)]
        for genre, clips in by_genre.items()
    ]
    title = "eval/beats (%): mir_eval's measures, leaving out beats in the first 5 s"
    figures = {(label, f"rhythm {name}"): mean("All", name) for name in _MEASURES}
    return Findings([Table(title, ["Genre", "Clips", *_MEASURES.values()], rows)], figures)


def bars(bench: Bench) -> Findings:
    """The share of synthesised karaoke notes notated at the right pitch and metrical position."""
    label = bench.default_label
    system = load_system(bench.systems[label])
    paths = _files(bench.root / "research" / "karaoke_midi", MIDI_SUFFIXES)
    shares = [each for path in progress(paths, "Bars") if (each := _karaoke_shares(path, system))]
    heard, placed = 100 * np.mean(shares, axis=0)
    title = f"Notes (%) of {len(shares)} karaoke songs, 30 s of each rendered with TimGM6mb"
    header = ["System", "Right pitch, onset within 150 ms", "And the right place in the bar"]
    rows = [[label, decimal(heard, 1), decimal(placed, 1)]]
    return Findings([Table(title, header, rows)], {(label, "in the bar"): placed})


def engraving(bench: Bench) -> Findings:
    """The CPU time of a whole process that writes a score, over one that writes only `csv`."""
    label = bench.default_label
    songs = _files(bench.root / "eval" / "songs", AUDIO_SUFFIXES)[: bench.max_songs]
    formats = ("csv", "midi --quantise", "musicxml", "svg", "pdf")
    rows, ratios = [], []
    for chosen, runs in ((songs[:1], _RUNS), (songs, 1)):
        command = [
            "extract",
            *map(str, chosen),
            "--system",
            bench.systems[label],
            "--jobs",
            "1",
            "--format",
        ]
        times_s = [
            [
                run_topline([*command, *each.split()], folder=bench.work_dir).cpu_s
                for each in formats
            ]
            for _ in range(runs)
        ]
        melody_s, *scores_s = np.median(times_s, axis=0)
        ratios.append(scores_s[1] / melody_s)
        rows.append(
            [str(len(chosen)), decimal(melody_s), *(decimal(s / melody_s) for s in scores_s)]
        )
    title = "CPU time of `topline extract --jobs 1` on eval/songs: in seconds, and as a multiple"
    table = Table(title, ["Songs", "csv (s)", *formats[1:]], rows)
    return Findings([table], {(label, "score cost"): max(ratios)})


def _files(folder: Path, suffixes: frozenset[str]) -> list[Path]:
    if not folder.is_dir() or not (paths := find_files(folder, suffixes)):
        raise ToplineError(f"{folder}: missing or empty; see docs/scores.md for the data")
    return paths


def _rhythm(source: Path | np.ndarray, melody: Melody) -> Rhythm:
    with warnings.catch_warnings(action="ignore", category=ToplineWarning):
        return find_rhythm(
            source, melody, sample_rate=None if isinstance(source, Path) else _RATE_HZ
        )


def _clip_scores(path: Path, system: System) -> dict[str, float]:
    rhythm = _rhythm(path, extract(path, system=system))
    beats_s, places = read_beats(path.with_suffix(".beats.txt"))
    pairs = {"beats": (beats_s, rhythm.beats_s)}
    if places is not None:
        pairs["downbeats"] = (beats_s[places == 1], rhythm.downbeats_s)
    with warnings.catch_warnings(action="ignore"):  # that an estimate is empty
        scores = {
            name: mir_eval.beat.f_measure(*map(mir_eval.beat.trim_beats, pair))
            for name, pair in pairs.items()
        }
    if (key_path := path.with_suffix(".key.txt")).exists():
        key = read_text(key_path).strip()
        scores["key"] = mir_eval.key.weighted_score(key, str(rhythm.key or "X"))
    return scores


def _karaoke_shares(path: Path, system: System) -> tuple[float, float] | None:
    """The recall of the lead's notes, without and with metrical position; None with no lead."""
    with warnings.catch_warnings(action="ignore", category=ToplineWarning):
        song = read_midi(path)
    try:
        line = choose_lead(song)[0].line
    except NoClearLeadError:
        return None
    start_s = max(line.melody.notes[0].onset_s - _INTRO_S, 0)
    lead = replace(line.melody, program=_LEAD_PROGRAM, bends=[], controls=[])
    band = [part for part in song.parts if not any(part is own for own in line.parts)]
    front, behind = (
        shared_synthesizer().render(
            [cut(part, start_s, _EXCERPT_S) for part in parts],
            duration_s=_EXCERPT_S,
            sample_rate=_RATE_HZ,
        )
        for parts in ([lead], band)
    )
    audio = _LEAD_GAIN * front / front.std() + behind / (behind.std() or 1)
    melody = extract(audio, sample_rate=_RATE_HZ, system=system)
    score = notate(melody, _rhythm(audio, melody))

    onsets_s, _, midi, _ = np.array(cut(lead, start_s, _EXCERPT_S).notes).T
    beats_s = np.array(song.beats_s) - start_s
    true_places = _places(
        np.asarray(np.interp(onsets_s, beats_s, range(len(beats_s)))),
        np.searchsorted(song.beats_s, song.downbeats_s),
    )
    starts = np.array([placed.start for placed in score.notes]) / TICKS_PER_BEAT
    lines = np.array([bar.start - bar.missing for bar in score.bars]) / TICKS_PER_BEAT
    found = midi[:, None] == [placed.note.midi for placed in score.notes]
    found &= np.abs(onsets_s[:, None] - score.rhythm.to_seconds(starts)) < _TIME_TOLERANCE_S
    in_place = np.abs(true_places[:, None] - _places(starts, lines)) < _PLACE_TOLERANCE_BEATS
    return found.any(axis=1).mean(), (found & in_place).any(axis=1).mean()


def _places(beats: np.ndarray, bar_lines: np.ndarray) -> np.ndarray:
    """Metrical positions, in beats from the bar line. A slightly early note is in the next bar."""
    return beats - bar_lines[np.searchsorted(bar_lines, beats + _PLACE_TOLERANCE_BEATS) - 1]
