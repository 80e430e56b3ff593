"""Run the network once for each recording and model, and keep the result between sessions."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from topline import __version__
from topline.audio.reader import open_recording
from topline.audio.resampling import resample_blocks
from topline.editor.analysis import stores
from topline.editor.notices import collected_warnings
from topline.errors import ToplineError
from topline.files.digests import file_sha256
from topline.files.folders import cache_root
from topline.files.model_file import SUFFIX, shipped_model_path
from topline.melody import Melody
from topline.models.neural.system import HOP_S, SILENT_PEAK, Activations, NetworkSystem

CACHE_BYTES = 2_000_000_000
_FOLDER = "editor-v1"
# Browsers need at least 8 kHz, and above 48 kHz the cache would only grow.
_PLAYED_RATES_HZ = (8000, 48000)
_TRACKED = np.dtype([("hz", "<f4"), ("confidence", "<f4")])

# Called with the seconds analysed so far, and the recording's length in seconds if it is known.
Progress = Callable[[float, float | None], None]


@dataclass(frozen=True)
class CachedAnalysis:
    """All that the editor needs of a recording.

    Attributes:
        sound: Mono 16-bit samples at `rate_hz`.
        lines: For each lead, a record of activations every `system.frame_s`.
        tracked: Signed `hz` and `confidence` every 10 ms, as `topline extract` gives them.
        warnings: The audio reader's warnings.
        melodies: For each lead that a `Tracker` has used, its melody. This is not stored.
    """

    system: NetworkSystem
    audio_sha256: str
    rate_hz: int
    sound: stores.Records
    lines: dict[str, stores.Records]
    tracked: stores.Records
    warnings: list[str]
    melodies: dict[str, Melody] = field(default_factory=dict)


class _Summary(msgspec.Struct):
    rate_hz: int
    warnings: list[str]
    sizes: dict[str, int]


def system_identity(settings: Mapping[str, Any]) -> str:
    """Text that changes with a system's settings, the files that they name, and shipped weights.

    Args:
        settings: All of the system's settings, as from `system_settings`.
    """
    named = [os.path.expanduser(v) for v in settings.values() if isinstance(v, str | Path)]  # noqa: PTH111
    shipped = sorted(shipped_model_path("salience").parent.glob(f"*{SUFFIX}"))
    files = [*map(Path, filter(os.path.isfile, named)), *shipped]
    return repr((sorted(settings.items()), [file_sha256(file) for file in files]))


def analyse(path: Path, system: NetworkSystem, identity: str, progress: Progress) -> CachedAnalysis:
    """Analyse a recording, or open its earlier analysis.

    Args:
        identity: The `system_identity`, which is part of the cache key.
        progress: Called after each block of audio; an exception from it stops the analysis.
    """
    audio_sha256 = file_sha256(path)
    layout = stores.activation_record(len(system.bin_midi))
    key = repr((audio_sha256, identity, system.settings, layout, __version__))
    entry = cache_root() / _FOLDER / hashlib.sha256(key.encode()).hexdigest()[:32]
    with suppress(OSError, msgspec.MsgspecError):  # missing or damaged, so made again
        return _open(entry, system, audio_sha256)
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        _prune(entry.parent)
        with tempfile.TemporaryDirectory(dir=entry.parent, suffix=".part") as partial:
            _fill(Path(partial), path, system, progress)
            shutil.rmtree(entry, ignore_errors=True)
            with suppress(OSError):  # another editor has just stored the same
                Path(partial).rename(entry)
        return _open(entry, system, audio_sha256)
    except OSError as error:
        raise ToplineError(
            f"{entry.parent}: cannot store the analysis ({error.strerror or error}); "
            "free some space, or set TOPLINE_CACHE to another folder"
        ) from error


def _open(entry: Path, system: NetworkSystem, audio_sha256: str) -> CachedAnalysis:
    summary = msgspec.json.decode((entry / "summary.json").read_bytes(), type=_Summary)
    if any((entry / name).stat().st_size != size for name, size in summary.sizes.items()):
        raise OSError("a file is cut short")
    with suppress(OSError):
        os.utime(entry)
    record = stores.activation_record(len(system.bin_midi))
    return CachedAnalysis(
        system,
        audio_sha256,
        summary.rate_hz,
        stores.Records(entry / "sound", stores.SAMPLE),
        {lead: stores.Records(entry / lead, record) for lead in system.leads},
        stores.Records(entry / "tracked", _TRACKED),
        summary.warnings,
    )


def _fill(entry: Path, path: Path, system: NetworkSystem, progress: Progress) -> None:
    with collected_warnings() as warnings, open_recording(path) as recording:
        own_rate_hz, length_s = recording.probe()
        rate_hz = int(np.clip(own_rate_hz, *_PLAYED_RATES_HZ))
        recording.feed(
            lambda blocks: _store(entry, blocks, rate_hz, system, lambda s: progress(s, length_s)),
            rate_hz,
        )
    sizes = {file.name: file.stat().st_size for file in entry.iterdir()}
    (entry / "summary.json").write_bytes(msgspec.json.encode(_Summary(rate_hz, warnings, sizes)))


def _store(
    entry: Path,
    blocks: Iterator[np.ndarray],
    rate_hz: int,
    system: NetworkSystem,
    progress: Callable[[float], None],
) -> None:
    """Store, analyse and track the sound in one pass, holding only a few blocks at a time."""
    samples, peak = 0, 0.0

    def stored_blocks() -> Iterator[np.ndarray]:
        nonlocal samples, peak
        for block in blocks:
            samples, peak = samples + len(block), np.abs(block).max(initial=peak)
            files["sound"].write(stores.pack_sound(block))
            progress(samples / rate_hz)
            yield block

    def analysed() -> Iterator[Activations]:
        for lines in system.analyse(
            resample_blocks(stored_blocks(), rate_hz, system.analysis_rate_hz)
        ):
            for lead, block in lines.items():
                files[lead].write(stores.pack_activations(block))
            yield lines[system.lead]

    with ExitStack() as stack:
        files = {n: stack.enter_context((entry / n).open("wb")) for n in ("sound", *system.leads)}
        melody = system.track(analysed())
    tracked = np.zeros(len(Melody.silent(samples / rate_hz, hop_s=HOP_S).times), _TRACKED)
    shortest_s = system.front_end.shortest_samples / system.analysis_rate_hz
    if peak > SILENT_PEAK and samples / rate_hz >= shortest_s:
        tracked["hz"] = melody.signed_frequencies[: len(tracked)]
        tracked["confidence"] = melody.confidence[: len(tracked)]
    (entry / "tracked").write_bytes(tracked.tobytes())


def _prune(folder: Path) -> None:
    """Delete the entries that were used longest ago, until the rest fit in `CACHE_BYTES`."""
    with suppress(FileNotFoundError):  # another editor is pruning too
        total = 0
        for entry in sorted(folder.glob("*/"), key=lambda each: -each.stat().st_mtime):
            total += sum(file.stat().st_size for file in entry.iterdir())
            if total > CACHE_BYTES:
                shutil.rmtree(entry, ignore_errors=True)
