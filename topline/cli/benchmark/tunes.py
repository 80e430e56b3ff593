"""The parts that score generated tunes, whose metres, tempi and keys are known."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

import mir_eval
import numpy as np

from topline.api import extract
from topline.cli.benchmark.bench import Bench, Findings
from topline.cli.benchmark.targets import Target
from topline.data_prep.grooves.tunes import BACKINGS, SAMPLE_RATE_HZ, Tune, render_tune
from topline.errors import ToplineWarning
from topline.files.tables import Table, decimal
from topline.notation.quantising import TICKS_PER_BEAT
from topline.notation.score import Score, notate
from topline.progress import progress
from topline.rhythm import find_rhythm
from topline.systems import DEFAULT_SYSTEM, load_system

METRES = ("6/8", "12/8", "3/4", "4/4", "swing")
CHANGES = ("tempo change", "key change", "chromatic bar")
# The thresholds were chosen on seeds below 100.
SEEDS = range(100, 110)
_MIN_BEAT_F_MEASURE, _TEMPO_TOLERANCE = 0.8, 0.03

TARGETS = tuple(
    Target(DEFAULT_SYSTEM, f"tunes {kind}", f"generated tunes written rightly: {kind} (%)", 90)
    for kind in (*METRES, *CHANGES)
)


def metres(bench: Bench) -> Findings:
    """The confusion matrix of played and notated metre. Right metre, wrong beats is `other`."""
    written = {kind: Counter[str]() for kind in METRES}
    for kind, tune, score in _scores(bench, METRES):
        name = str(score.rhythm.metre)
        if score.swing:
            name = "swing" if name == "4/4" else "other"
        is_confusion = name in METRES and name != kind
        written[kind][
            name if is_confusion or (name == kind and _on_beat(tune, score)) else "other"
        ] += 1
    shares = {kind: 100 * names[kind] / names.total() for kind, names in written.items()}
    rows = [
        [kind, *(str(names[name]) for name in (*METRES, "other")), decimal(shares[kind], 1)]
        for kind, names in written.items()
    ]
    title = "Generated tunes, by the metre in which they are written"
    return _findings(
        bench, Table(title, ["Played in", *METRES, "Other", "Right (%)"], rows), shares
    )


def changes(bench: Bench) -> Findings:
    """The share of tunes with every tempo mark, or key signature, right and within a bar."""
    verdicts: dict[str, list[bool]] = {kind: [] for kind in CHANGES}
    for kind, tune, score in _scores(bench, CHANGES):
        judge = has_right_tempi if kind == "tempo change" else has_right_keys
        verdicts[kind].append(judge(tune, score))
    shares = {kind: 100 * float(np.mean(each)) for kind, each in verdicts.items()}
    rows = [[kind, str(len(verdicts[kind])), decimal(shares[kind], 1)] for kind in CHANGES]
    title = "Generated tunes with all tempi or key signatures right, each within a bar of its place"
    return _findings(bench, Table(title, ["Kind", "Tunes", "Right (%)"], rows), shares)


def has_right_tempi(tune: Tune, score: Score) -> bool:
    """Whether the score marks the tune's tempi, to 3%, and no others."""
    marks = score.tempo_marks()
    return _in_place(tune, score, [score.bars[bar].start for bar in marks], tune.tempi) and bool(
        np.allclose([*marks.values()], [bpm for _, bpm in tune.tempi], rtol=_TEMPO_TOLERANCE)
    )


def has_right_keys(tune: Tune, score: Score) -> bool:
    """Whether the score has the tune's key signatures, and no others."""
    written, played = ([key.fifths for _, key in keys] for keys in (score.keys, tune.keys))
    return written == played and _in_place(tune, score, [t for t, _ in score.keys], tune.keys)


def _in_place(
    tune: Tune, score: Score, ticks: list[int], played: Sequence[tuple[float, object]]
) -> bool:
    if len(ticks) != len(played):
        return False
    times_s = score.rhythm.to_seconds(np.array(ticks[1:]) / TICKS_PER_BEAT)
    bar_s = tune.metre.beats * np.diff(tune.beats_s).max()
    return bool(np.allclose(times_s, [time_s for time_s, _ in played[1:]], atol=1.1 * bar_s))


def _on_beat(tune: Tune, score: Score) -> bool:
    return bool(mir_eval.beat.f_measure(tune.beats_s, score.rhythm.beats_s) > _MIN_BEAT_F_MEASURE)


def _scores(bench: Bench, kinds: Sequence[str]) -> Iterator[tuple[str, Tune, Score]]:
    system = load_system(bench.systems[bench.default_label])
    for kind, backing, seed in progress(list(product(kinds, BACKINGS, SEEDS)), "Tunes"):
        tune = render_tune(kind, backing, seed)
        melody = extract(tune.audio, sample_rate=SAMPLE_RATE_HZ, system=system)
        with warnings.catch_warnings(action="ignore", category=ToplineWarning):
            rhythm = find_rhythm(tune.audio, melody, sample_rate=SAMPLE_RATE_HZ)
        yield kind, tune, notate(melody, rhythm)


def _findings(bench: Bench, table: Table, shares: dict[str, float]) -> Findings:
    figures = {(bench.default_label, f"tunes {kind}"): share for kind, share in shares.items()}
    return Findings([table], figures)
