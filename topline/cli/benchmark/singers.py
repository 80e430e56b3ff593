"""The parts that test singing voice detection: `singers`, `held_out` and `accurate`."""

import time

import numpy as np
from scipy.ndimage import binary_opening

from topline.annotations import read_annotation
from topline.api import extract
from topline.audio import read_audio
from topline.cli.benchmark.bench import Bench, Figures, Findings
from topline.cli.benchmark.targets import Target
from topline.data_prep.studio.signals import STUDIO_RATE_HZ, frame_levels_db
from topline.files.tables import Table, decimal
from topline.metrics.display import SONG_CONVENTION
from topline.metrics.scoring import frame_scores
from topline.metrics.songs import voice_scores
from topline.spans import true_runs
from topline.systems import DEFAULT_SYSTEM, load_system

# For each file of cases/reported: the measure, what to call it, its bound, and whether that is a
# ceiling. Nobody sings in `glides`, so its false alarm is its voiced share.
_CASES = {
    "retune_0ms": ("voicing_recall", "recall", 95, False),
    "autotune_band": ("voicing_recall", "recall", 95, False),
    "vocalise_band": ("voicing_recall", "recall", 80, False),
    "stereo_inverted": ("voicing_recall", "recall", 80, False),
    "glides": ("voicing_false_alarm", "voiced share", 15, True),
    "tails_delay18": ("voicing_false_alarm", "false alarm", 25, True),
}
# A vocal stem is active above this level, relative to the 95th percentile of its frame levels.
_SUNG_DB = -22.0

TARGETS = (
    *(
        Target(DEFAULT_SYSTEM, case, f"lead=voice: {title} on {case} (%)", bound, is_ceiling)
        for case, (_, title, bound, is_ceiling) in _CASES.items()
    ),
    Target(DEFAULT_SYSTEM, "accurate sung_recall", "accurate: sung recall on songs (%)", 93.5),
    Target(
        DEFAULT_SYSTEM,
        "accurate instrumental_false_alarm",
        "accurate: instrumental false alarm on songs (%)",
        1.5,
        is_ceiling=True,
    ),
    Target(DEFAULT_SYSTEM, "accurate speed", "accurate: times real time on one core", 20),
)


def singers(bench: Bench) -> Findings:
    """Voicing with lead=voice on hard cases, such as auto-tuned voices and voice-like synths."""
    folder, systems, figures = (
        bench.root / "cases" / "reported",
        bench.with_line("voice"),
        Figures(),
    )
    for label, spec in systems.items():
        system = load_system(spec, lead="voice")
        for case, (measure, *_) in _CASES.items():
            estimate = extract(folder / f"{case}.ogg", system=system)
            scores = frame_scores(
                read_annotation(folder / f"{case}REF.txt"), estimate, tolerance_cents=50
            )
            figures[label, case] = 100 * scores[measure]
    header = ["System", *(f"{case}: {title}" for case, (_, title, *_) in _CASES.items())]
    rows = [[label, *(decimal(figures[label, case], 1) for case in _CASES)] for label in systems]
    return Findings([Table("lead=voice on cases/reported (%)", header, rows)], figures)


def held_out(bench: Bench) -> Findings:
    """Voicing on real validation music: songs with stems, and instrumental pieces."""
    from topline.cli.benchmark.shortcuts import held_out_music, held_out_studio  # heavy imports

    songs = []
    for folder in sorted((bench.root / "research" / "stems").iterdir()):
        vocals, band = (
            read_audio(next(folder.glob(f"{stem}.*")), sample_rate=STUDIO_RATE_HZ)[0]
            for stem in ("vocals", "accompaniment")
        )
        songs.append((vocals + np.resize(band, len(vocals)), _sung_spans_s(vocals)))
    music, rows = held_out_music(held_out_studio(bench)), []
    for label, spec in bench.with_line("voice").items():
        system = load_system(spec, lead="voice")
        scores = [
            voice_scores(spans_s, system.extract(mix, STUDIO_RATE_HZ)) for mix, spans_s in songs
        ]
        shares = [
            *(
                np.mean([each[key] for each in scores])
                for key in ("sung_recall", "instrumental_false_alarm")
            ),
            np.mean([system.extract(piece, STUDIO_RATE_HZ).voiced.mean() for piece in music]),
        ]
        rows.append([label, *(decimal(100 * share, 1) for share in shares)])
    header = ["System", "Sung recall", "False alarm", f"Voiced in {len(music)} instrumentals"]
    title = (
        "lead=voice on research/stems, sung where the vocal stem sounds, and on held-out music (%)"
    )
    return Findings([Table(title, header, rows)], {})


def accurate(bench: Bench) -> Findings:
    """The whole-song measures with `accurate=True` (speech encoder), and speed on ten minutes."""
    systems, figures = bench.with_line("voice"), Figures()
    measures = ("sung_recall", "instrumental_false_alarm", "song_note_f1")
    scores = bench.evaluate(
        bench.root / "eval" / "songs", systems, lead="voice", accurate=True
    ).scores
    recording = bench.recording(bench.song_s)
    for label, spec in systems.items():
        figures |= {(label, f"accurate {key}"): 100 * scores[label][key] for key in measures}
        system = load_system(spec, lead="voice", accurate=True, threads=1)
        started_s = time.process_time()
        extract(recording, system=system)
        figures[label, "accurate speed"] = bench.song_s / (time.process_time() - started_s)
    keys = [f"accurate {key}" for key in (*measures, "speed")]
    rows = [[label, *(decimal(figures[label, key], 1) for key in keys)] for label in systems]
    header = ["System", "Sung recall", "Instrumental false alarm", "Note F1", "Times real time"]
    title = f"lead=voice, accurate: whole songs (%), mean over songs. {SONG_CONVENTION}"
    return Findings([Table(title, header, rows)], figures)


def _sung_spans_s(vocals: np.ndarray) -> np.ndarray:
    level_db = frame_levels_db(vocals, window_s=0.05)
    is_sung = binary_opening(level_db > np.percentile(level_db, 95) + _SUNG_DB, np.ones(10))
    return true_runs(is_sung) / 100
