import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import topline
from topline.annotations import read_annotation
from topline.cli import main
from topline.files.model_file import ModelFile
from topline.lab.configs import compose
from topline.lab.training.run import run_training
from topline.metrics import all_scores
from topline.models.neural.front_ends import front_end_of

torch = pytest.importorskip("torch", reason="training needs the salience extra")

from topline.models.deep_salience import DeepSalience, TallConvolution  # noqa: E402
from topline.models.msnet import MSnet  # noqa: E402
from topline.models.neural.training import budget  # noqa: E402
from topline.models.neural.training.optimiser import Optimiser  # noqa: E402

TINY = ("model=network", "model.train.module=tiny.Tiny")


def train(songs, *overrides, **settings):
    small = {"steps": 2, "batch_size": 2, "excerpt_s": 1, "curve_points": 1, "scored_excerpts": 4}
    small |= {"threads": 1, "workers": 0, "device": "cpu"} | settings
    data = ["data=annotated", f"data.annotated.folder={songs}", "scored_seconds=0", "jobs=1"]
    own = [f"model.train.{name}={value}" for name, value in small.items()]
    return run_training(compose("train", [*overrides, *data, *own]))


def test_the_manuals_network_learns_and_runs_without_its_code_or_pytorch(songs, write_module):
    write_module()
    assert len(Path("tiny.py").read_text().splitlines()) <= 30
    outcome = train(songs, *TINY, "output=tiny.topline", steps=120, learning_rate=0.02)
    assert outcome.metrics["onnx_disagreement"] < 1e-4
    Path("tiny.py").unlink()
    code = "import sys; from topline.cli import main; sys.exit(main() or 'torch' in sys.modules)"
    arguments = [
        "extract",
        songs / "song3.wav",
        "--system",
        "tiny.topline",
        "--format",
        "csv,notes",
    ]
    subprocess.run([sys.executable, "-c", code, *arguments], check=True)
    scores = all_scores(read_annotation(songs / "song3REF.txt"), read_annotation("song3.f0.csv"))
    assert scores["overall_accuracy"] > 0.9
    notes = read_annotation("song3.notes.csv").notes()
    assert [note.midi for note in notes] == [63, 65, 67, 70, 68, 67]


def test_edited_code_trains_anew_and_the_same_code_resumes(songs, write_module, capsys):
    for change, resumes in (((), False), ((), True), (("nn.ReLU()", "nn.GELU()"), False)):
        write_module(*change)
        train(songs, *TINY)
        assert ("resuming" in capsys.readouterr().err) == resumes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("return pitch, voicing", "return pitch", r"gives \[\(2, 32, 240\)\]; return a tuple"),
        ("return pitch, voicing", "return pitch.mT, voicing", r"gives \[\(2, 240, 32\), \(2, 32\)"),
        ("nn.Conv2d(7,", "nn.Conv2d(6,", r"fails on spectra of shape \(2, 7, 32, 98\)"),
        ("channels=16", "channels", "cannot be built .*'channels'"),
        ("class Tiny(nn.Module)", "class Tiny", "name a subclass of torch.nn.Module"),
        ("return pitch, voicing", "return pitch.detach(), voicing.detach()", "cannot be trained"),
        ("pitch, voicing  #", "pitch, voicing.cummax(1)[0]  #", "cannot be exported.*cummax"),
        ("pitch, voicing  #", "pitch, voicing * int(len(voicing.T) == 32)  #", "cannot be exp"),
    ],
)
def test_a_breach_of_the_contract_is_named_before_any_data_is_read(write_module, old, new, message):
    write_module(old, new)
    with pytest.raises(topline.UsageError, match=message) as caught:
        train("no/such/folder", *TINY)
    assert "\n" not in str(caught.value)


def test_a_network_is_fine_tuned_only_from_weights_that_fit(songs, write_module):
    write_module()
    train(songs, *TINY, "output=first.topline")
    tuning = {"start_from": "first.topline", "hold": "null", "fine_tuning_rate": 1e-9}
    second = ModelFile.load(train(songs, *TINY, **tuning).model_path).arrays
    name = "parameter.network.pitch.weight"
    np.testing.assert_array_equal(second[name], ModelFile.load("first.topline").arrays[name])
    with pytest.raises(topline.UsageError, match=r"first\.topline: its weights do not fit"):
        train(songs, *TINY, "+model.train.network.channels=24", **tuning)


def test_a_budget_of_cpu_time_sets_the_steps(songs, write_module, monkeypatch):
    write_module()
    taken, step = [], Optimiser.step
    monkeypatch.setattr(Optimiser, "step", lambda *given: taken.append(step(*given)))
    monkeypatch.setattr(budget, "time", SimpleNamespace(process_time=lambda: len(taken) / 2))
    assert train(songs, *TINY, cpu_minutes=0.1).metrics["steps"] == 12  # of half a second each


@pytest.mark.parametrize("name", ["deep_salience", "msnet"])
def test_a_published_network_trains_into_a_file_and_ships_no_weights(
    songs, write_module, name, capsys
):
    outcome = train(songs, f"model={name}", excerpt_s=0.2, batch_size=1)
    assert ModelFile.load(outcome.model_path).settings["extraction"]["leap_cost"] == 0
    melody = topline.extract(np.sin(np.arange(8000)), sample_rate=16000, system=outcome.model_path)
    assert len(melody.times) == 51
    assert melody.onset_strength is None
    assert main(["extract", str(songs / "song0.wav"), "--system", name]) == 2
    assert f"topline train model={name}" in capsys.readouterr().err


def test_the_published_networks_are_as_large_as_their_papers_say():
    def size(network):
        return sum(each.numel() for each in network.parameters())

    assert size(DeepSalience(front_end_of({"kind": "hcqt"}))) == pytest.approx(406_921, rel=0.005)
    assert size(MSnet(front_end_of({"kind": "cfp"}))) == pytest.approx(520_000, rel=0.02)


def test_the_sliced_convolution_is_the_tall_one():
    torch.manual_seed(0)
    layer, maps = TallConvolution(4, 2, 3, 70), torch.rand(1, 4, 5, 90)
    whole = torch.cat(layer.short.weight.chunk(10), dim=3)
    plain = torch.nn.functional.conv2d(maps, whole, padding=(1, 35))[..., :90]
    torch.testing.assert_close(layer(maps), plain)


def test_msnet_unpools_as_pytorch_does():
    torch.manual_seed(0)
    network, features = MSnet(front_end_of({"kind": "cfp"})).eval(), torch.rand(1, 3, 6, 400)
    pitch, indices, functional = network(features)[0], [], torch.nn.functional
    for block, factor in zip(network.encoder, network.pooling, strict=True):
        features, index = functional.max_pool2d(block(features), (1, factor), return_indices=True)
        indices.append((index, (1, factor)))
    for block in network.decoder:
        features = block(functional.max_unpool2d(features, *indices.pop()))
    torch.testing.assert_close(pitch, features[:, 0])


@pytest.mark.parametrize(("kind", "front_end"), [(DeepSalience, "hcqt"), (MSnet, "cfp")])
def test_a_published_loss_is_least_for_the_labels_and_ignores_unknown_frames(kind, front_end):
    network = kind(front_end := front_end_of({"kind": front_end}))
    midi, voicing = torch.tensor([[[60, np.nan, np.nan]], [[1, 0, np.nan]]])

    def loss(first_midi, voiced):
        pitch = torch.full((1, 3, len(front_end.bin_midi)), -8.0)
        pitch[0, 0, np.abs(front_end.bin_midi - first_midi).argmin()] = 8
        return network.loss((pitch, 16 * torch.tensor([voiced]) - 8.0), midi, voicing).item()

    assert loss(60, [1, 0, 0]) == pytest.approx(loss(60, [1, 0, 1]))
    assert loss(60, [1, 0, 0]) < min(loss(61, [1, 0, 0]), loss(60, [1, 1, 0]), loss(60, [0, 0, 0]))


def test_a_network_that_pools_frames_hears_a_long_recording(songs, write_module):
    pooled = "nn.functional.avg_pool1d(voicing[:, None], 16).repeat_interleave(16, 2)[:, 0]"
    write_module("pitch, voicing  #", f"pitch, {pooled}  #")
    noise = np.random.default_rng(0).standard_normal(16000 * 14)
    melody = topline.extract(noise, sample_rate=16000, system=train(songs, *TINY).model_path)
    assert len(melody.times) == 1401


def test_an_onset_output_that_saw_no_labels_is_not_passed_on(songs, write_module):
    write_module("pitch, voicing  #", "pitch, voicing, voicing  #")
    model = train(songs, *TINY).model_path
    assert topline.extract(songs / "song0.wav", system=model).onset_strength is None
