"""A user's program, written against release 0.1.0, that calls all which its docs/api.md lists.

It must keep running as it is. `store.py` ran it on the release and kept its results.
"""

import contextlib
import io
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import numpy as np

import topline
from topline import metrics, writers
from topline.annotations import read_annotation
from topline.audio import read_audio
from topline.cli import main
from topline.data_prep.corpus import Clip, Corpus
from topline.data_prep.prepare import prepare_corpus
from topline.data_prep.sources.base import SELECTS, Example, Recipe, Source, UnsuitableError
from topline.lab.evaluation import Evaluation, evaluate
from topline.lab.report import write_report
from topline.models.model_file import ModelFile
from topline.models.training import LearningPoint, Trainer, TrainingResult
from topline.parallel import iter_jobs, map_jobs
from topline.systems import load_system, system_names

SONG, REFERENCE, ESTIMATE = "songs/ann_1.flac", "songs/ann_1REF.txt", "estimates/ann_1.f0.txt"


@dataclass(frozen=True, kw_only=True)
class Tones(Source):
    kind: ClassVar[str] = "tones"

    pitches_hz: tuple[float, ...] = field(metadata=SELECTS)
    gain: float = 1
    ceiling_hz: float = float("inf")

    def __post_init__(self):
        super().__post_init__()
        self.require("gain", self.gain > 0, "a number above 0")

    def recipes(self, *, seed):
        return [Recipe(name=f"{hz}", song=f"{hz}", settings={"hz": hz}) for hz in self.pitches_hz]

    def make(self, recipe, *, rng):
        hz = recipe.settings["hz"]
        if hz > self.ceiling_hz:
            raise UnsuitableError("too high", details={"hz": hz})
        audio = self.gain * np.sin(2 * np.pi * hz * np.arange(8000) / 8000)
        return Example(audio=audio, f0_hz=np.full(101, hz), lead=audio, onsets_s=np.zeros(1))


class MeanPitchTrainer(Trainer):
    def fit(self, corpus, *, seed, work_dir):
        hz = np.array([clip.f0_hz().mean() for clip in corpus.split("train")])
        model = ModelFile(system="constant", settings={}, arrays={"hz": hz}, provenance={})
        point = LearningPoint(size=1, train_error=0.0, test_error=0.0, validation_error=0.0)
        return TrainingResult(model=model, curve=[point], metrics={}, figures={}, tables={})


class Drone:
    def extract(self, audio, sample_rate):
        times = np.arange(len(audio) * 100 // sample_rate + 1) / 100
        return topline.Melody.from_signed(times, np.full(len(times), 220.0))


def extracting():
    audio, rate = read_audio(SONG, sample_rate=16000)
    box = topline.Region(start_s=1.0, end_s=2.0, fmin_hz=0.0, fmax_hz=4000.0, kind="melody")
    melodies = [
        topline.extract(SONG),
        topline.extract(audio, sample_rate=rate, system="salience", fmin_hz=80, regions=[box]),
        load_system("svm", smoothing="none").extract(audio, rate),
    ]
    svm = load_system("svm")
    assert svm.posteriorgram(audio, rate).shape[1] == len(svm.notes)
    assert {"salience", "svm", "hcs", "paiva", "bello", "prefest"} <= set(system_names())
    assert not topline.Melody.silent(1.0).voiced.any()
    try:
        topline.extract(SONG, voicing_threshold=2)
    except topline.UsageError as error:
        refused = isinstance(error, topline.ToplineError) and isinstance(error, ValueError)
    second_notes = [melody.signed_frequencies[abs(melody.times - 0.7) < 0.1] for melody in melodies]
    return {"refused": refused, "notes": [round(12 * np.log2(hz[5] / 440)) for hz in second_notes]}


def writing():
    melody = read_annotation(REFERENCE, pitch_unit="hz", time_unit="s", columns=None)
    audio, rate = read_audio(SONG)
    writers.write_csv(melody, "out.f0.csv")
    writers.write_mirex(melody, "out.f0.txt")
    writers.write_notes(melody, "out.notes.csv")
    writers.write_jams(melody, "out.jams", title="A song")
    writers.write_midi(melody, "out.mid", tempo_bpm=90.0, pitch_bends=True)
    writers.write_png(melody, "out.png", audio=audio, sample_rate=rate, title="A song")
    writers.write_wav(melody, "out.wav", audio=audio, sample_rate=rate)
    tables = ("out.f0.csv", "out.f0.txt", "out.notes.csv")
    readable = (*tables, "out.jams", "out.mid")
    return {
        "first lines": {name: Path(name).read_text().splitlines()[0] for name in tables},
        "notes": {name: [n.midi for n in read_annotation(name).notes()] for name in readable},
    }


def measuring():
    reference, estimate = read_annotation(REFERENCE), read_annotation(ESTIMATE)
    notes = [topline.Note(onset=0.0, offset=0.4, midi=57, frequency=220.0, confidence=1.0)]
    others = [*notes, topline.Note(0.5, 0.9, 60, 261.6)]
    first, second = [0.9, 0.8, 0.7, 0.75], [0.5, 0.6, 0.65, 0.4]
    assert set(metrics.mirex_scores(reference, estimate)) < set(
        metrics.all_scores(reference, estimate, tolerance_cents=25)
    )
    return {
        "mirex": metrics.mirex_scores(reference, estimate, tolerance_cents=25),
        "contest": metrics.contest_scores(reference, estimate),
        "errors": metrics.error_shares(reference, estimate, tolerance_cents=50),
        "semitones": metrics.semitone_scores(reference, estimate),
        "agreement": metrics.agreement_scores([reference, estimate], tolerances_cents=[50]),
        "kappa": metrics.kappa_label(metrics.fleiss_kappa(np.eye(3, dtype=bool))),
        "edits": metrics.melodic_edit_distance(notes, others),
        "accuracies": metrics.note_accuracies(reference, others),
        "notes": metrics.note_scores(notes, others, tolerance_cents=50, onset_tolerance_s=0.05),
        "mean": metrics.bootstrap_interval(first, seed=1).mean,
        "p": metrics.paired_test(first, second, seed=1).p_value,
    }


def evaluating():
    systems = [Drone(), {"system": "estimates", "name": "saved"}]
    evaluation = evaluate(systems, "songs", tolerance_cents=50, rank_by="overall_accuracy", jobs=1)
    assert isinstance(evaluation, Evaluation)
    write_report(evaluation, "report.html", title="My clips", jobs=1)
    return {
        "ranking": evaluation.ranking,
        "accuracy": evaluation.scores["saved"]["overall_accuracy"],
        "mean": evaluation.intervals["saved"]["overall_accuracy"].mean,
        "clips": evaluation.per_clip("saved", "overall_accuracy").tolist(),
        "roots": map_jobs(np.sqrt, [4, 9], jobs=1, cluster=None, description="Roots"),
        "lazily": list(iter_jobs(abs, [-1], jobs=1, description="Signs")),
    }


def training():
    source = {"_target_": f"{__name__}.Tones", "pitches_hz": [200, 250, 300, 350, 900]}
    config = {"sources": [source | {"gain": 1, "ceiling_hz": 500}], "cache_dir": "own_cache"}
    corpus = prepare_corpus(config | {"resampling": {"max_semitones": 1}}, jobs=1, cluster=None)
    clip = corpus.split("test")[0]
    assert isinstance(corpus, Corpus) and isinstance(clip, Clip) and corpus.summary()
    assert len(clip.audio()) == len(clip.lead_audio()) and len(clip.onsets_s()) == 1
    MeanPitchTrainer().fit(corpus, seed=0, work_dir=Path()).model.save("own.topline")
    return {
        "fingerprint": corpus.fingerprint,
        "skipped": [song.reason for song in corpus.skipped],
        "hz": ModelFile.load("own.topline", system="constant").arrays["hz"].tolist(),
    }


def commands():
    def run(line):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            return main(line.split()), printed.getvalue()

    flags = "--format csv,mirex,notes,midi,jams --system bello -o melodies"
    return {
        "statuses": [
            run(f"extract {SONG} {flags}")[0],
            run("lead midi/tune.mid -o lead.mid")[0],
            run("extract missing.wav")[0],
            run(f"extract {SONG} --system nonesuch")[0],
        ],
        "written": sorted(path.name for path in Path("melodies").iterdir()),
        "score": dict.fromkeys(json.loads(run(f"score {REFERENCE} {ESTIMATE} --json")[1])),
        "agreement": json.loads(run(f"agreement {REFERENCE} {ESTIMATE} --json")[1]),
    }


PARTS = (extracting, writing, measuring, evaluating, training, commands)
