"""Keep what a release stores and offers, for the tests beside this file.

Run it once for each release, with that release installed: python tests/released/store.py FOLDER
All the input is generated. The paths in stored files are rewritten to begin with /project.
"""

import contextlib
import importlib
import io
import json
import os
import re
import shutil
import socket
import sqlite3
import sys
import tempfile
from pathlib import Path
from unittest import mock

import mido
import numpy as np
import program
import second_program
import soundfile
import surface

import topline
from topline import cli
from topline.data_prep.prepare import prepare_corpus

RATE = 8000
PUBLIC = {
    "topline": None,
    "topline.rhythm": "find_rhythm",
    "topline.notation.rhythm": "Rhythm Metre",
    "topline.notation.key": "Key",
    "topline.models.live_curve": "report_point",
    "topline.systems": "load_system system_names",
    "topline.audio": "read_audio",
    "topline.annotations": "read_annotation",
    "topline.writers": None,
    "topline.metrics": None,
    "topline.lab.evaluation": "evaluate Evaluation",
    "topline.lab.report": "write_report",
    "topline.parallel": "map_jobs iter_jobs",
    "topline.data_prep.prepare": "prepare_corpus",
    "topline.data_prep.corpus": "Corpus Clip",
    "topline.data_prep.sources.base": "Source Recipe Example UnsuitableError SELECTS",
    "topline.models.training": "Trainer TrainingResult LearningPoint",
    "topline.models.model_file": "ModelFile",
}
COMMANDS = [name for name in cli.COMMANDS if name not in ("prepare", "train", "evaluate")]
SMALL_NETWORK = "{fine_channels:8,coarse_channels:8}"
DATA = "data=annotated data.annotated.folder=songs jobs=1 scored_seconds=0"
OTHER_STORE = "sqlite:///other/mlflow.db"
TRAININGS = {
    "svm": "model=svm model.train.curve_points=1 model.smoothing=median",
    "svm_rbf": "model=svm_rbf model.train.curve_points=1 model.train.frames=24",
    "logistic": "model=logistic model.train.curve_points=1",
    "hcs": "model=hcs model.train.curve_points=1",
    "salience": f"model=salience model.train.network={SMALL_NETWORK} model.train.steps=200 "
    "model.train.batch_size=2 model.train.excerpt_s=1.0 model.train.checkpoint_steps=198 "
    "model.train.scored_excerpts=2 model.train.curve_points=2 model.train.device=cpu",
}


def sing(notes, seed):
    """Half a second for each MIDI note, with vibrato: the audio, and its pitch every 10 ms."""
    times_s = np.arange(len(notes) * RATE // 2) / RATE
    midi = np.repeat(notes, RATE // 2) + 0.2 * np.sin(2 * np.pi * (5 + seed / 3) * times_s)
    hz = 440 * 2 ** ((midi - 69) / 12) * (times_s % 0.5 < 0.42)
    phase = 2 * np.pi * np.cumsum(hz) / RATE
    return 0.1 * (hz > 0) * sum(np.sin(k * phase) / k for k in range(1, 8)), hz[::80]


def generate_inputs():
    for folder in ("songs", "estimates", "pairs/duet", "midi"):
        Path(folder).mkdir(parents=True)
    for seed, name in enumerate(("ann_1", "bo_2", "cy_3")):
        audio, hz = sing(np.roll([57, 60, 64, 62], seed), seed)
        soundfile.write(f"songs/{name}.flac", audio, RATE, "PCM_S8")
        times_s = np.arange(len(hz)) / 100
        np.savetxt(f"songs/{name}REF.txt", np.c_[times_s, hz], fmt="%.2f")
        estimate = np.roll(hz, 2 + seed) * np.where(times_s > 1.7, 2, 1)
        np.savetxt(f"estimates/{name}.f0.txt", np.c_[times_s, estimate], fmt="%.2f")
    voice, _ = sing([57, 60, 64, 62, 59, 65, 55, 61], 1)
    drone = 0.03 * np.sin(2 * np.pi * 82 * np.arange(len(voice)) / RATE)
    soundfile.write("pairs/duet/mix.flac", voice + drone, RATE, "PCM_S8")
    soundfile.write("pairs/duet/vocals.flac", np.r_[np.zeros(2000), voice], RATE, "PCM_S8")
    track = mido.MidiTrack([mido.MetaMessage("track_name", name="Melody")])
    for note in [60, 62, 64, 64, 62, 60, 57, 60] * 4:
        track += [mido.Message("note_on", note=note), mido.Message("note_off", note=note, time=440)]
    mido.MidiFile(tracks=[track]).save("midi/tune.mid")


def command(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert cli.main(line.split()) == 0, line
    return dict(row.split(": ", 1) for row in printed.getvalue().splitlines() if ": " in row)


def store_corpus():
    """One source of each kind that needs no large files."""
    overrides = {
        "annotated": ["data.annotated.folder=songs"],
        "solo": ["data.solo.folder=songs", "data.solo.max_songs=1", "data.solo.split=null"],
        "multitrack": ["data.multitrack.folder=pairs", "data.multitrack.excerpt_s=2"],
        "midi": ["data.midi.folder=midi", "data.midi.excerpt_s=2", "data.midi.clips_per_song=1"],
        "composed": ["data.composed.songs=1", "data.composed.duration_s=2"],
    }
    sources = [
        surface.config("prepare", f"data={kind}", *own, resolve=True)["data"][kind]
        for kind, own in overrides.items()
    ]
    config = {"sources": sources, "cache_dir": "cache", "resampling": {"max_semitones": 1}}
    corpus = prepare_corpus(config, jobs=1)
    clips = {clip.key: [clip.split, len(clip.audio())] for clip in corpus.clips}
    return {"config": config, "fingerprint": corpus.fingerprint, "clips": clips}


def store_models():
    """Train through the command line. Only the SVM's run goes to the store that is kept."""
    Path("models").mkdir(exist_ok=True)
    stored = {}
    for name, settings in TRAININGS.items():
        store = "" if name == "svm" else f"tracking.uri={OTHER_STORE}"
        printed = command(f"train {settings} {DATA} {store} output=models/{name}.topline")
        melody = topline.extract(program.SONG, system=f"models/{name}.topline")
        stored[name] = {"run": printed["run id"], "hz": melody.signed_frequencies.round(1).tolist()}
    return stored


@contextlib.contextmanager
def keeping_first_checkpoint():
    """Copy the network's first checkpoint, which is two steps before its end."""
    from topline.models.neural.training import checkpoints

    config = surface.config("train", *TRAININGS["salience"].split(), *DATA.split(), resolve=True)
    kept, save = {"train": config["model"]["train"], "data": config["data"]}, checkpoints.save

    def save_and_copy(path, network, optimiser, step, curve, **options):
        save(path, network, optimiser, step, curve, **options)
        if "first_point" not in kept:
            Path("work").mkdir(exist_ok=True)
            shutil.copy(path, "work")
            kept.update(first_point=vars(curve[0]), folder=path.parent.name)

    with mock.patch.object(checkpoints, "save", save_and_copy):
        yield kept


def store_rhythm_model():
    from topline.rhythm import find_rhythm
    from topline.settings import instantiate

    target = "topline.data_prep.grooves.source.GrooveSource"
    source = {"_target_": target, "clips": {"composed": 4}, "clip_s": 8, "split": "train"}
    corpus = prepare_corpus({"sources": [source]}, jobs=1)
    settings = surface.config("train", "model=rhythm", resolve=True)["model"]["train"]
    trainer = instantiate(settings | {"steps": 200, "batch_size": 2, "excerpt_s": 4, "channels": 8})
    model = trainer.fit(corpus, seed=0, work_dir=Path(tempfile.mkdtemp(dir="."))).model
    model.save("models/rhythm.topline")
    soundfile.write("groove.flac", corpus.clips[0].audio(), RATE, "PCM_S8")
    found = find_rhythm("groove.flac", topline.Melody.silent(8), model_file="models/rhythm.topline")
    return {"beats_s": found.beats_s.tolist()}


def store_edits():
    """Work with a step to undo and one to redo. The result lists the contour after each step."""
    from topline.editor.editing import edits
    from topline.editor.library import Library
    from topline.editor.notices import forwarding_warnings
    from topline.editor.song_files import SongFiles
    from topline.systems import load_system

    files = SongFiles(Path(program.SONG), "ann_1.flac", Path("edits/ann_1"), "ada")
    with forwarding_warnings():
        song = Library([files], load_system("salience"), identity="").open(0).wait()
    states = [song.snapshot().work]
    box = edits.Box(1, "melody", 1.0, 1.4, 300, 350)
    for edit in (edits.Draw(10, [440.0] * 20), edits.PutBox(box), edits.Silence(1.5, 2.0)):
        states.append(song.edit(edit, states[-1].revision).work)
    song.travel(states[-1].revision, forward=False)
    return {
        "path": files.work_path.as_posix(),
        "hz": [each.annotation.frames["hz"].tolist() for each in states],
        "notes": [[note.midi for note in each.notes] for each in states],
    }


def store_study():
    Path("annotators").mkdir(exist_ok=True)
    for name in ("ann_1", "bo_2"):
        shutil.copy(f"songs/{name}.flac", "annotators")
        shutil.copy(f"songs/{name}REF.txt", f"annotators/{name}_REF_ada.txt")
        shutil.copy(f"estimates/{name}.f0.txt", f"annotators/{name}_REF_bo.txt")
    command(f"agreement annotators --systems constant -o study --tracking-uri {OTHER_STORE}")


def store_estimates():
    from topline.lab.evaluation import evaluate

    return evaluate(["salience"], "songs", cache="kept", jobs=1).scores["salience"]


def describe_surface():
    names = [
        f"{module}:{name}"
        for module, listed in PUBLIC.items()
        for name in (listed.split() if listed else importlib.import_module(module).__all__)
    ]
    configs = {name: surface.config(name) for name in ("train", "evaluate", "prepare")}
    blocks = {}
    for choice in surface.config_choices():
        group = choice.partition("=")[0]
        blocks[choice] = None
        if group in ("model", "features", "data"):
            blocks[choice] = surface.config("train", choice, resolve=choice != "data=annotated")[
                group
            ]
    return {
        "names": {name: surface.members(name) for name in names},
        "flags": {name: surface.flags(name) for name in COMMANDS},
        "configs": configs,
        "choices": blocks,
    }


def main(target):
    work = Path(tempfile.mkdtemp()).resolve()
    os.chdir(work)
    os.environ.update(TOPLINE_CACHE="spare_cache", TOPLINE_DATA="data", LOGNAME="user")
    generate_inputs()
    with keeping_first_checkpoint() as checkpoint:
        expected = {"corpus": store_corpus(), "models": store_models(), "checkpoint": checkpoint}
    expected |= {"rhythm": store_rhythm_model(), "edits": store_edits()}
    expected["estimates"] = store_estimates()
    store_study()
    parts = (*program.PARTS, *second_program.PARTS)
    expected["program"] = {part.__name__: part() for part in parts}
    command("label pairs/duet/mix.flac pairs/duet/vocals.flac -o duet.txt")
    command(
        "evaluate systems=[estimates] baselines=[constant] dataset=songs output=results jobs=1 "
        f"report=false tracking.uri={OTHER_STORE}"
    )
    Path("expected.json").write_text(json.dumps(expected) + "\n")
    keep(work, target)
    shutil.rmtree(work)


def keep(work, target):
    """Copy the files that the tests need, without this machine's paths."""
    Path("surface.json").write_text(json.dumps(describe_surface(), indent=1) + "\n")
    Path("runs/mlflow.sql").write_text("\n".join(sqlite3.connect("runs/mlflow.db").iterdump()))

    patterns = "songs/* estimates/* pairs/*/* midi/* models/* results/* work/* duet.alignment.json"
    patterns += " cache/*/clips/*/* cache/*/manifests/* runs/mlflow.sql runs/artifacts/*/*/model/*"
    patterns += " kept/*/*/* edits/*.json annotators/* study/*.json groove.flac"
    for pattern in (*patterns.split(), "expected.json", "surface.json"):
        for path in Path().glob(pattern):
            (target / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, target / path)
            if path.suffix in (".json", ".sql", ".txt", ".yaml", ""):
                text = path.read_text().replace(str(work), "/project")
                text = text.replace(str(Path(topline.__file__).parent), "topline")
                text = re.sub(r"topline @ file:\S+", "topline", text)
                (target / path).write_text(text.replace(f"'{socket.gethostname()}:", "'host:"))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
