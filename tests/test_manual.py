"""The manual's commands. Quick ones are run; of the rest, the flags and settings are checked."""

import argparse
import os
import re
import shlex
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest
import soundfile

from topline import cli
from topline.data_prep.config import DataConfig
from topline.lab.configs import compose, parse_overrides
from topline.lab.evaluation.entrants import build_system, resolve_entrants
from topline.settings import instantiate
from topline.systems import system_names

CHECKOUT = Path(__file__).parents[1]
INPUTS = CHECKOUT / "tests/released/0.1.0"
FILES = {
    "songs/ann_1REF.txt": ("songREF.txt", "first.txt"),
    "estimates/ann_1.f0.txt": ("song.f0.csv", "second.txt"),
    "pairs/duet/mix.flac": ("mix.flac",),
    "pairs/duet/vocals.flac": ("vocals.flac",),
    "midi/tune.mid": ("song.mid",),
    "models/svm.topline": ("my.topline", "mine.topline"),
}
QUICK = re.compile(
    r"topline (extract song.mp3|extract --system|score song|agreement first|label mix|lead song)"
)
# These compile for many seconds, or need more than the files above.
SLOW = re.compile(
    r"--system (pyin|paiva|hcs|bello|prefest|melodia)|--(cluster|channel|beats)|svg"
    r"|tiny.topline|--notes-model mine|--accurate"
)


def pages():
    for page in (CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))):
        yield page.name, page.read_text(encoding="utf-8").replace("\\\n", " ")


def commands():
    """Each `topline` command in a shell block, once, less what the shell does around it."""
    found = {}
    for name, text in pages():
        for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL):
            for line in re.findall(r"(?:^|\| )(topline \w.*)", block, re.MULTILINE):
                words = shlex.split(re.split(r" (?:[|&<>]|2>)", line)[0], comments=True)
                found.setdefault(" ".join(words), pytest.param(words, id=f"{name}: {words[1]}"))
    return list(found.values())


def check_systems(config):
    named = [each for each in [config["systems"]] if not isinstance(each, list)] or config[
        "systems"
    ]
    built_in = [
        each
        for each in named + config["baselines"]
        if (each.get("system") if isinstance(each, dict) else each) in system_names()
        and (each != "melodia" or find_spec("essentia"))
    ]
    settings = config["settings"] if len(built_in) == len(named + config["baselines"]) else {}
    for entrant in resolve_entrants(built_in or ["constant"], settings=settings, tracking={}):
        if entrant.settings:
            build_system(entrant)


def check_overrides(command, words):
    overrides = [
        f"{each.get_key_element()}={next(each.sweep_string_iterator())}"
        if each.is_sweep_override()
        else each.input_line
        for each in parse_overrides([word for word in words if "=" in word and word[0] != "-"])
    ]
    config = compose(command, overrides)
    if config.get("data"):
        DataConfig.from_dict(config["data"])
    if command == "evaluate":
        check_systems(config)
    elif command == "train" and (find_spec("torch") or config["model"]["name"] in ("svm", "hcs")):
        instantiate(config["model"]["train"])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for source, names in FILES.items():
        for name in names:
            shutil.copy(INPUTS / source, tmp_path / name)
    soundfile.write(tmp_path / "song.mp3", *soundfile.read(INPUTS / "pairs/duet/mix.flac"))
    (tmp_path / "regions.csv").write_text("start,end,fmin,fmax,kind\n1.5,3.0,180,400,melody\n")
    code = re.search(r"```python\n(.*?)```", dict(pages())["networks.md"], re.DOTALL)[1]
    (tmp_path / "tiny.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())


@pytest.mark.parametrize("words", commands())
def test_a_command_of_the_manual(words, folder):
    command, arguments = words[1], [word.replace("$", "") for word in words[2:]]
    assert command in cli.COMMANDS
    if command in ("prepare", "train", "evaluate"):
        check_overrides(command, arguments)
    elif QUICK.match(line := " ".join(words)) and not SLOW.search(line):
        assert cli.main(words[1:]) == 0
    else:
        parser = argparse.ArgumentParser(allow_abbrev=False)
        cli._module(command).add_arguments(parser)
        parsed = parser.parse_intermixed_args(arguments)
        if command == "extract" and parsed.system in system_names() and "--set" in arguments:
            assert cli.main([command, *arguments, "--show-settings"]) == 0


def test_the_systems_that_the_text_spells_out_can_be_built():
    entries = {
        entry for _, text in pages() for entry in re.findall(r"`(\{system: ?[a-z].*?\})`", text)
    }
    assert entries
    for entry in entries:
        check_systems(compose("evaluate", [f"systems=[{entry}]"]))
