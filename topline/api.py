"""Find the melody of a recording in one call."""

import os
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO, cast

from numpy.typing import ArrayLike

from topline.audio.reader import array_recording, open_recording
from topline.audio.recording import Recording
from topline.errors import ToplineWarning, UsageError
from topline.melody import Melody
from topline.models.system import System
from topline.systems import DEFAULT_SYSTEM, load_system

AudioSource = str | os.PathLike[str] | BinaryIO | ArrayLike

# Voiced fractions of a recording: up to the first counts as no melody, above the second as one.
_NEXT_TO_NOTHING, _A_MELODY = 0.04, 0.2


def extract(
    source: AudioSource,
    *,
    sample_rate: float | None = None,
    track: int | None = None,
    system: str | Path | System = DEFAULT_SYSTEM,
    **settings: Any,
) -> Melody:
    """Find the melody in a recording.

    Args:
        source: An audio or video file, an open binary file such as `sys.stdin.buffer`, or an
            integer or float array of shape (samples,), (samples, channels) or (channels, samples).
        sample_rate: The array's rate in Hz. A file states its own.
        track: Which of a file's audio tracks to read, counting from 1. By default it is the main
            one, unless that is silent.
        system: A system's name, a model file, or an object with `extract(audio, sample_rate)`.
        **settings: Any of the system's settings, such as `fmin_hz`, `fmax_hz`,
            `voicing_threshold` and `regions` for the default system.

    Returns:
        The pitch in Hz and the voicing of each frame. Its `notes()` gives the notes.

    Raises:
        ToplineError: The recording or the model cannot be used.
        UsageError: An argument or a setting is wrong.

    Example:
        >>> import numpy as np
        >>> phase = 2 * np.pi * 440 * np.arange(16000) / 16000
        >>> melody = extract(np.sin(phase) + 0.5 * np.sin(2 * phase), sample_rate=16000)
        >>> [note.midi for note in melody.notes()]
        [69]
    """
    extractor = load_system(system, **settings)
    with _open(source, sample_rate, track) as recording:
        melody = _run(extractor, recording)
        warn_if_played(melody, extractor, recording.name, lambda other: _run(other, recording))
    return melody


def warn_if_played(
    melody: Melody, system: System, name: str, run: Callable[[System], Melody]
) -> None:
    """Warn if the lead `voice` finds almost no melody where the lead `any` finds one.

    Args:
        melody: What `system` found.
        system: Only one that follows `voice`, and can also follow `any`, is checked.
        name: The recording's name in the warning.
        run: Runs another system on the same recording. It is called only if nobody sings.
    """
    following = getattr(system, "following", None)
    if (
        getattr(system, "lead", None) != "voice"
        or not following
        or "any" not in getattr(system, "leads", ())
    ):
        return
    sung = melody.voiced.mean()
    if sung > _NEXT_TO_NOTHING:
        return
    with warnings.catch_warnings(action="ignore", category=ToplineWarning):  # given already
        played = run(following("any")).voiced.mean()
    if played > _A_MELODY:
        message = (
            f"{name}: a singer was found in {sung:.0%} of it, but a melody in {played:.0%}; "
            "if an instrument leads, give the lead any"
        )
        warnings.warn(message, ToplineWarning, stacklevel=3)


def _run(system: System, recording: Recording) -> Melody:
    analysis_rate = getattr(system, "analysis_rate_hz", None)
    extract_blocks = getattr(system, "extract_blocks", None)
    if extract_blocks is None or analysis_rate is None:
        return system.extract(*recording.read(analysis_rate))
    return recording.feed(extract_blocks, analysis_rate)


def _open(
    source: AudioSource, sample_rate: float | None, track: int | None
) -> AbstractContextManager[Recording]:
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        if sample_rate is not None:
            raise UsageError(f"{source}: a file states its own rate; leave out sample_rate")
        return open_recording(cast("str | BinaryIO", source), track=track)
    if sample_rate is None:
        raise UsageError("an array does not state its rate; give sample_rate, in Hz")
    if track is not None:
        raise UsageError("an array has no tracks; leave out track")
    return nullcontext(array_recording(source, sample_rate))
