"""The parts for the note model: `song_notes`, `karaoke` and `departures`."""

import statistics
from collections.abc import Iterator, Sequence
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topline.annotations import read_annotation
from topline.api import extract
from topline.cli.benchmark.bench import Bench, Findings
from topline.cli.benchmark.targets import Target
from topline.cli.benchmark.usage import run_topline
from topline.errors import ToplineError
from topline.files.digests import file_sha256
from topline.files.folders import AUDIO_SUFFIXES, find_files
from topline.files.tables import Table, decimal
from topline.lab.configs import compose, corpus_for
from topline.melody import Melody, Note
from topline.metrics.songs import right_song_notes, song_note_scores
from topline.notes.finding import RULES
from topline.systems import DEFAULT_SYSTEM, load_system

_RUNS = 5
_GENERATED_SONGS = 200
_LATE_S = 0.1

TARGETS = (
    Target(DEFAULT_SYSTEM, "doubted share", "wrong notes in the least confident quarter (%)", 50),
    Target(DEFAULT_SYSTEM, "notes cost", "CPU time to MIDI, against the rules", 1.1, True, 2),
    Target(DEFAULT_SYSTEM, "karaoke note_f1", "note F1, cross-validated on karaoke (%)", 72),
)


class _Song(NamedTuple):
    audio: Path
    written: list[Note]
    melody: Melody


def song_notes(bench: Bench) -> Findings:
    """The system's notes against the rules' on `eval/songs`: accuracy, confidence and cost."""
    label, songs = bench.default_label, list(_songs(bench))
    scores = {
        name: _scores(songs, [song.melody.notes(model) for song in songs])
        for name, model in ((label, None), (RULES, RULES))
    }
    command = ["extract", str(songs[0].audio), "--system", bench.systems[label], "--lead", "voice"]
    command += ["--format", "midi", "--jobs", "1"]
    cost = statistics.median(
        run_topline(command, folder=bench.work_dir).cpu_s
        / run_topline([*command, "--notes-model", RULES], folder=bench.work_dir).cpu_s
        for _ in range(_RUNS)
    )
    title = f"Notes of {len(songs)} songs with lead=voice (%); {cost:.2f} times the rules' CPU time"
    figures = {(label, "doubted share"): scores[label][1], (label, "notes cost"): cost}
    return Findings([_table(title, scores)], figures)


def karaoke(bench: Bench) -> Findings:
    """The same for models trained on `research/ultrastar`, each scored on the song it left out."""
    from topline.lab.training.run import run_training  # slow to import

    label, songs = bench.default_label, list(_songs(bench))
    common = ["model=notes", "data=karaoke", f"data.root='{bench.root}'", f"jobs={bench.jobs}"]
    common += [f"model.train.extractor='{bench.systems[label]}'", f"data.splits.folds={len(songs)}"]
    model_of: dict[str, Path] = {}
    with chdir(bench.work_dir):
        for fold in range(len(songs)):
            config = compose("train", [*common, f"data.splits.fold={fold}"])
            model = run_training(config).model_path.resolve()
            model_of |= {clip.source_sha256: model for clip in corpus_for(config).split("test")}
    if missing := [song.audio for song in songs if file_sha256(song.audio) not in model_of]:
        raise ToplineError(f"{missing[0]}: no chart in research/ultrastar fits it; add one")
    scores = _scores(songs, [s.melody.notes(model_of[file_sha256(s.audio)]) for s in songs])
    title = f"Notes of {len(songs)} songs (%), each by a model trained on the others' charts"
    return Findings([_table(title, {label: scores})], {(label, "karaoke note_f1"): scores[0]})


def departures(bench: Bench) -> Findings:
    """How the tracked pitch departs from the written notes: real singers against the studio's."""
    from topline.models.notes.examples import ExampleMaker, has_notes, read_example  # needs PyTorch

    sung = ["model=notes", f"data.studio.max_songs={bench.max_songs or _GENERATED_SONGS}"]
    rows = []
    for name, overrides in (
        ("Karaoke songs", ["data=karaoke"]),
        ("The studio's `pop`", sung),
    ):
        config = compose("train", [*overrides, f"data.root='{bench.root}'", f"jobs={bench.jobs}"])
        clips = corpus_for(config).clips
        singers = [c for c in clips if c.source in ("karaoke", "pop") and has_notes(c)]
        maker = ExampleMaker.among(clips, bench.systems[bench.default_label])
        examples = map(read_example, maker.examples(singers, 1, bench.jobs))
        notes = np.concatenate([_departures(e.frames.times_s, e.sung(), e.notes) for e in examples])
        length_s, median, late = notes[np.isfinite(notes[:, 1])].T
        values = (100 * np.mean(median < -0.5), 100 * np.mean(median > 0.5))
        times = (decimal(np.median(length_s)), decimal(np.nanpercentile(late, 10)))
        rows.append([name, str(len(median)), *(decimal(each, 1) for each in values), *times])
    header = ["Singers", "Notes", "Over half a semitone flat (%)", "As sharp (%)"]
    header += ["Median length (s)", "First decile at 100 ms (semitones)"]
    return Findings([Table("Sung pitch less written pitch", header, rows)], {})


def _songs(bench: Bench) -> Iterator[_Song]:
    system = load_system(bench.systems[bench.default_label], lead="voice")
    recordings = find_files(folder := bench.root / "eval" / "songs", AUDIO_SUFFIXES)
    charts = {audio: audio.with_name(f"{audio.stem}_notes.csv") for audio in recordings}
    if not (charted := [audio for audio in recordings if charts[audio].exists()]):
        raise ToplineError(f"{folder}: no song has notes; add NAME_notes.csv beside one")
    for audio in charted[: bench.max_songs]:
        yield _Song(audio, read_annotation(charts[audio]).notes(), extract(audio, system=system))


def _scores(songs: Sequence[_Song], found: Sequence[list[Note]]) -> list[float]:
    """The three columns of `_table`, in percent."""
    pairs = [(song.written, notes) for song, notes in zip(songs, found, strict=True)]
    right = np.concatenate([right_song_notes(*pair) for pair in pairs])
    confidence = np.array([note.confidence for notes in found for note in notes])
    doubted = np.argsort(confidence, kind="stable")[: len(right) // 4]
    gaps = np.bincount((confidence * 10).astype(int).clip(max=9), confidence - right)
    return [
        100 * statistics.fmean(song_note_scores(*pair)["song_note_f1"] for pair in pairs),
        100 * (~right[doubted]).sum() / max((~right).sum(), 1),
        100 * np.abs(gaps).sum() / max(len(right), 1),
    ]


def _table(title: str, scores: dict[str, list[float]]) -> Table:
    header = ["Notes by", "Note F1", "Errors in the least confident quarter", "Calibration error"]
    rows = [[name, *(decimal(each, 1) for each in row)] for name, row in scores.items()]
    return Table(title, header, rows)


def _departures(times_s: np.ndarray, midi: np.ndarray, notes: np.ndarray) -> np.ndarray:
    """Each note's length, and its median and late departure in semitones: shape (notes, 3)."""
    rows = np.full((len(notes), 3), np.nan)
    for row, (onset_s, offset_s, written) in zip(rows, notes, strict=True):
        first, late, stop = np.searchsorted(times_s, [onset_s, onset_s + _LATE_S, offset_s])
        away = (midi[first:stop] - written + 6) % 12 - 6
        # Further away than that, the tracker is on another sound.
        if np.isfinite(away).any() and abs(median := np.nanmedian(away)) < 3.5:
            row[:] = offset_s - onset_s, median, away[late - first] if late < stop else np.nan
    return rows
