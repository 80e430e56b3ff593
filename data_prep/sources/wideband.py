"""Copies of a clip's audio at 16 kHz, the networks' input rate."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from topline.audio import read_audio
from topline.data_prep.corpus import WIDE_RATE_HZ
from topline.data_prep.sources.base import Source
from topline.settings import Switch

# The names in `Example.extras` of the mono mix and of the lead alone, both float16.
WIDE_MIX, WIDE_LEAD = "mix_16k", "lead_16k"


@dataclass(frozen=True, kw_only=True)
class WidebandSource(Source):
    """A source that can store its audio at 16 kHz too.

    Attributes:
        wideband: Whether it does. `data.wideband` sets it for all such sources.
    """

    wideband: Switch = False

    def identity(self) -> dict[str, Any]:
        identity = super().identity()
        if not self.wideband:  # the default stays out of the key, so cached clips stay valid
            del identity["settings"]["wideband"]
        return identity

    def wide_extras(self, path: Path) -> dict[str, np.ndarray]:
        """`wide_extras` for the whole recording at `path`; empty unless `wideband` is set."""
        return wide_extras(read_audio(path, sample_rate=WIDE_RATE_HZ)[0]) if self.wideband else {}


def wide_extras(mix: np.ndarray, lead: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """The extras for a mix, and perhaps its lead, each of shape (samples,) at `WIDE_RATE_HZ`."""
    stems = {WIDE_MIX: mix, WIDE_LEAD: lead}
    return {name: stem.astype(np.float16) for name, stem in stems.items() if stem is not None}
