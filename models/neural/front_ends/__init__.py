"""Front ends: the input representations that a network can use."""

from collections.abc import Mapping
from typing import Any

from topline.errors import UsageError
from topline.models.neural.front_ends.base import FRAME_S, FrontEnd
from topline.models.neural.front_ends.cfp import Cfp
from topline.models.neural.front_ends.hcqt import Hcqt
from topline.models.neural.front_ends.log_spectra import LogSpectra
from topline.models.neural.front_ends.waveform import Waveform
from topline.settings import parse_settings

__all__ = ["FRAME_S", "FrontEnd", "front_end_of"]

_KINDS: dict[str, type[FrontEnd]] = {each.kind: each for each in (LogSpectra, Hcqt, Cfp, Waveform)}


def front_end_of(block: Mapping[str, Any], *, name: str = "front_end") -> FrontEnd:
    """Build the front end that a config or a model file describes by its `kind` and its fields.

    Raises:
        UsageError: The kind or a field is unknown. The error calls the block `name`.

    >>> len(front_end_of({"kind": "cfp", "bins": 320}).bin_midi)
    320
    """
    fields = dict(block)
    kind = fields.pop("kind", LogSpectra.kind)
    if kind not in _KINDS:
        raise UsageError(f"{name}.kind is {kind!r}; give one of {', '.join(_KINDS)}")
    if kind == LogSpectra.kind:
        front_end: FrontEnd = LogSpectra.from_stored(fields, name=name)
    else:
        front_end = parse_settings(_KINDS[kind], fields, name=name)
    if front_end.sample_rate_hz % round(1 / FRAME_S):
        raise UsageError(f"{name}.sample_rate_hz must be a multiple of 50, such as 16000")
    return front_end
