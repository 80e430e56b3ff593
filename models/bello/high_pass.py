"""Stage 1: the high-pass filter that removes the bass line."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import ellip

from topline.settings import Count, Positive


@dataclass(frozen=True)
class HighPassSettings:
    """The `high_pass` block of `conf/model/bello.yaml`."""

    cutoff_hz: Positive
    order: Count
    ripple_db: Positive
    attenuation_db: Positive


def design_high_pass(settings: HighPassSettings, sample_rate: int) -> np.ndarray:
    """The elliptic high-pass filter, as second-order sections of shape (sections, 6)."""
    shape = settings.order, settings.ripple_db, settings.attenuation_db
    return ellip(*shape, settings.cutoff_hz, "highpass", fs=sample_rate, output="sos")
