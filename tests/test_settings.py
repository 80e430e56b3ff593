import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pytest

from topline.errors import ToplineError, UsageError
from topline.settings import (
    Count,
    Number,
    Positive,
    Positives,
    Range,
    Share,
    parse_settings,
    require,
    resolve_target,
)
from topline.systems import load_system, system_names, system_settings


@dataclass(frozen=True)
class Band:
    fmin_hz: Positive
    fmax_hz: Positive = 2000

    def __post_init__(self):
        require(self, "fmin_hz", self.fmin_hz < self.fmax_hz, "a frequency below fmax_hz")


@dataclass(frozen=True)
class Everything:
    band: Band | None = None
    bands: Sequence[Band] = ()
    share: Share = 0.5
    count: Count = 1
    bias: Number = 0.0
    open_share: Annotated[float, Range(gt=0, lt=1)] = 0.5
    widths: Positives = field(default_factory=list)
    mode: Literal["none", "hmm"] = "none"
    on: bool = True
    file: str | Path | None = None
    free: dict[str, Any] | None = None


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"share": 2}, "x.share is 2; give a number from 0 to 1"),
        ({"share": True}, "x.share is True; give a number from 0 to 1"),
        ({"count": 1.5}, "x.count is 1.5; give a whole number from 1 up"),
        ({"bias": math.nan}, "x.bias is nan; give a number"),
        ({"open_share": 1}, "x.open_share is 1; give a number above 0 and below 1"),
        (
            {"widths": [math.inf]},
            "x.widths is [inf]; give a list of 1 or more, each a number above 0",
        ),
        ({"mode": "hm"}, "x.mode is 'hm'; give one of none, hmm"),
        ({"on": 1}, "x.on is 1; give true or false"),
        ({"file": 3}, "x.file is 3; give text, or a path, or null"),
        ({"band": 3}, "x.band is 3; give a block of settings: fmin_hz, fmax_hz, or null"),
        ({"band": {}}, "x.band.fmin_hz is not set; give a number above 0"),
        ({"band": {"fmin": 1}}, "x.band has no setting fmin; did you mean fmin_hz?"),
        ({"band": {"fmin_hz": 3000}}, "x.band.fmin_hz is 3000; give a frequency below fmax_hz"),
        ({"bands": [{"fmin_hz": -5}]}, "x.bands[0].fmin_hz is -5; give a number above 0"),
    ],
)
def test_an_error_names_the_setting_the_value_and_the_range(values, message):
    with pytest.raises(UsageError) as raised:
        parse_settings(Everything, values, name="x")
    assert str(raised.value) == message


def test_values_are_kept_as_given_and_numpy_numbers_count():
    values = {"share": 1, "count": np.int64(3), "bias": np.float32(-2), "file": Path("a")}
    parsed = parse_settings(Everything, values | {"bands": [{"fmin_hz": 80}]}, name="x")
    assert parsed == Everything(**values, bands=[Band(80)])
    assert isinstance(parsed.share, int)


@pytest.mark.parametrize("name", [n for n in system_names() if "fmin_hz" in system_settings(n)])
def test_a_negative_frequency_is_the_same_error_in_every_system(name):
    if name == "melodia" and not find_spec("essentia"):
        pytest.skip("needs the melodia extra")
    with pytest.raises(
        UsageError, match=r"^\w+\.fmin_hz is -5; give a number above 0(, or null)?$"
    ):
        load_system(name, fmin_hz=-5)


def test_a_target_whose_module_lacks_a_package_says_which(tmp_path, monkeypatch):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/system.py").write_text("import nonesuch")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ToplineError, match="No module named 'nonesuch'"):
        resolve_target("own.system.System")


def test_only_the_network_follows_a_chosen_lead():
    assert system_settings("svm", lead="any") == system_settings("svm")
    with pytest.raises(UsageError, match="lead is 'bass'; give any"):
        load_system("svm", lead="bass")
