"""From a recording to its melody in one call."""

import os
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from topline.audio import audio_from_array, read_audio
from topline.errors import UsageError
from topline.melody import Melody
from topline.models.system import System
from topline.systems import DEFAULT_SYSTEM, load_system


def extract(
    source: str | os.PathLike[str] | ArrayLike,
    *,
    sample_rate: float | None = None,
    system: str | Path | System = DEFAULT_SYSTEM,
    **settings: Any,
) -> Melody:
    """Find the melody in a recording.

    Args:
        source: An audio or video file, or an integer or float array of shape (samples,),
            (samples, channels) or (channels, samples).
        sample_rate: The array's rate in Hz. A file states its own.
        system: A system's name, a model file, or an object with `extract(audio, sample_rate)`.
        **settings: Any of the system's settings, such as `fmin_hz`, `fmax_hz`,
            `voicing_threshold` and `regions` for the default system.

    Raises:
        ToplineError: The recording or the model cannot be used.
        UsageError: An argument or a setting is wrong.
    """
    extractor = load_system(system, **settings)
    analysis_rate = getattr(extractor, "analysis_rate_hz", None)
    if isinstance(source, str | os.PathLike):
        if sample_rate is not None:
            raise UsageError(f"{source}: a file states its own rate; leave out sample_rate")
        audio, rate = read_audio(Path(source), sample_rate=analysis_rate)
    elif sample_rate is None:
        raise UsageError("an array does not state its rate; give sample_rate, in Hz")
    else:
        audio, rate = audio_from_array(source, sample_rate, sample_rate=analysis_rate)
    return extractor.extract(audio, rate)
