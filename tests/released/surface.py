"""Describe the public names, flags and configs of the Topline that is installed, as JSON values."""

import argparse
import contextlib
import importlib
import inspect
from importlib import resources
from unittest import mock

from hydra import compose, initialize_config_module
from omegaconf import OmegaConf

from topline.cli import main


def signature(function):
    """Each parameter's name, kind and whether it may be left out."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a plain exception class
        return []
    return [
        f"{p.name} {p.kind.name}{'' if p.default is p.empty else ' optional'}" for p in parameters
    ]


def members(name):
    """The signature of `module:name`, under "", and those of its methods and properties."""
    module, _, attribute = name.partition(":")
    found = getattr(importlib.import_module(module), attribute)
    described = {"": signature(found) if callable(found) else []}
    if isinstance(found, type) and not issubclass(found, Exception):
        for key in (key for key in dir(found) if not key.startswith("_")):
            member = getattr(found, key)
            described[key] = signature(member) if callable(member) else []
    return described


def flags(command):
    """Each option of a command, with the values to choose from."""
    with mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help:
        with contextlib.suppress(SystemExit):
            main([command, "--help"])
        parser = print_help.call_args.args[0]
    return {
        flag: {"takes": action.nargs != 0, "choices": dict.fromkeys(map(str, action.choices or ()))}
        for action in parser._actions
        for flag in action.option_strings
    }


def config_choices():
    """`group=name` for each file in a config group."""
    groups = (folder for folder in resources.files("topline.conf").iterdir() if folder.is_dir())
    files = ((group.name, file.name) for group in groups for file in group.iterdir())
    return sorted(f"{group}={name[:-5]}" for group, name in files if name.endswith(".yaml"))


def config(name, *overrides, resolve=False):
    """A composed config as plain values."""
    with initialize_config_module("topline.conf", version_base="1.3"):
        return OmegaConf.to_container(compose(name, list(overrides)), resolve=resolve)
