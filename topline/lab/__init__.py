"""The laboratory: configs in, tracked runs out.

Hydra is reached through `configs`, and MLflow through `tracking`. The rest works on plain dicts.
"""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType


def _run_command(name: str) -> None:
    import_module(f"topline.cli.{name}").main()


# Users' copies of the first release's train.py and evaluate.py import `main` from these modules.
for _command in ("train", "evaluate"):
    _alias = sys.modules[f"{__name__}.{_command}"] = ModuleType(f"{__name__}.{_command}")
    vars(_alias)["main"] = partial(_run_command, _command)
