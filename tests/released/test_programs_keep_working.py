"""A program written against a release's names, arguments, flags and config keys keeps working."""

import json
import pkgutil
from importlib.util import find_spec

import program
import pytest
import second_program
import surface

from topline.data_prep.config import DataConfig
from topline.settings import instantiate

pytestmark = pytest.mark.filterwarnings("ignore::topline.ToplineWarning")


@pytest.mark.parametrize(
    "part", program.PARTS + second_program.PARTS, ids=lambda part: part.__name__
)
def test_a_users_program_gets_the_same_results(newest, missing, part):
    assert not missing(newest["program"][part.__name__], json.loads(json.dumps(part())))


def test_no_release_changed_the_results_of_an_earlier_program(release, newest_results, missing):
    assert not missing(release["program"], newest_results)


def test_every_name_takes_its_old_arguments_and_needs_no_new_ones(release):
    for name, old_members in release["names"].items():
        members = surface.members(name)
        for member, old in old_members.items():
            assert member in members, f"{name}.{member} is gone"
            new = members[member]
            added = {each.split()[0] for each in new} - {each.split()[0] for each in old}
            kept = [each for each in new if each.split()[0] not in added]
            still = {*kept, *(each.removesuffix(" optional") for each in kept)}
            assert set(old) <= still, f"{name}.{member}"
            needed = [each for each in new if each not in kept and "optional" not in each]
            assert all("VAR_" in each for each in needed), f"{name}.{member}"
            by_place = [[p.split()[0] for p in each if " POSITIONAL" in p] for each in (old, new)]
            assert by_place[1][: len(by_place[0])] == by_place[0], f"{name}.{member}"


def test_every_flag_remains(release, missing):
    assert not missing(release["flags"], {name: surface.flags(name) for name in release["flags"]})


def keys(block):
    """A config without its values, which may change."""
    return {key: keys(value) for key, value in block.items()} if isinstance(block, dict) else None


def test_every_config_file_and_key_remains(release, missing):
    assert set(release["choices"]) <= set(surface.config_choices())
    faults = missing(keys(release["configs"]), {n: surface.config(n) for n in release["configs"]})
    for choice, block in release["choices"].items():
        if block:
            now = surface.config("train", choice)[choice.partition("=")[0]]
            # A value that refers to another block hides that block's keys.
            faults += [f for f in missing(keys(block), now, choice) if "and is '${" not in f]
    assert not faults


def test_a_copy_of_each_released_config_still_builds(release):
    for choice, block in release["choices"].items():
        if choice.startswith("data=") and choice != "data=annotated":
            assert DataConfig.from_dict(block).sources
        elif choice.startswith("model="):
            own = {key: value for key, value in block.items() if key not in ("name", "train")}
            if "finds" not in own and (choice != "model=melodia" or find_spec("essentia")):
                assert callable(instantiate(own).extract)
            if "train" in block and (
                choice not in ("model=salience", "model=rhythm") or find_spec("torch")
            ):
                assert callable(instantiate(block["train"]).fit)


@pytest.mark.parametrize("script", ["train", "evaluate"])
def test_a_copy_of_the_released_script_finds_its_main(script):
    assert callable(pkgutil.resolve_name(f"topline.lab.{script}:main"))
