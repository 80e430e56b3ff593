"""Run a program of the user's as a system, as MIREX does: a WAV file in, a pitch track out.

It has no file in `conf/model` and takes no `model_file`, so a model file cannot name it, nor give
it a command.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import soundfile

from topline.annotations import read_annotation
from topline.audio import resample
from topline.errors import ToplineError
from topline.files.digests import file_sha256
from topline.melody import Melody
from topline.settings import Positive, Range, parse_settings, require

_INPUT_NAME, _OUTPUT_NAME = "input.wav", "output.txt"
_COMMAND_FORM = (
    'a list of arguments with {input} among them, as in [tracker, "{input}", "{output}"]'
)
_ERROR_BYTES = 600
_HOP_S = 0.01


@dataclass(frozen=True)
class _Settings:
    command: Annotated[list[str | int | float], Range(min_length=2, description=_COMMAND_FORM)]
    output: str | None
    sample_rate_hz: Annotated[int, Range(ge=1000, le=384_000)]
    timeout_s: Positive
    pitch_unit: Literal["hz", "midi"]
    time_unit: Literal["s", "ms"]
    columns: str | None

    def __post_init__(self) -> None:
        has_input = any("{input}" in str(argument) for argument in self.command[1:])
        require(self, "command", has_input, _COMMAND_FORM)
        name = Path(self.output or _OUTPUT_NAME)
        is_inside = not name.anchor and ".." not in name.parts
        require(self, "output", is_inside, "a file's name within {folder}, or null")


class Program:
    """Runs a command on each recording, with no shell, and reads what it writes.

    Args:
        command: The program and its arguments. In each, `{input}` becomes the path of a mono 16-bit
            WAV file, `{output}` that of the result, and `{folder}` the temporary folder of both.
        output: The result's name in that folder; its ending tells its format. If it is None and the
            command has no `{output}`, the program's standard output is the result.
        sample_rate_hz: Of the WAV file.
        timeout_s: After so long on one recording, the program and its children are killed.
        pitch_unit, time_unit, columns: How to read the result, as in `read_annotation`.

    Attributes:
        external_cpu_s: The CPU time of all its runs so far; on Windows, their wall time.

    Example:
        >>> script = "print(0, 220); print(0.01, 220); print(0.02, -230)"
        >>> system = Program(command=[sys.executable, "-c", script, "{input}"])
        >>> system.extract(np.ones(882, np.float32), 44100).signed_frequencies.tolist()
        [220.0, 220.0, -230.0]
    """

    def __init__(
        self,
        *,
        command: Sequence[str | float],
        output: str | None = None,
        sample_rate_hz: int = 44100,
        timeout_s: float = 600.0,
        pitch_unit: str = "hz",
        time_unit: str = "s",
        columns: str | None = None,
    ) -> None:
        running = {"command": command, "sample_rate_hz": sample_rate_hz, "timeout_s": timeout_s}
        reading = {"pitch_unit": pitch_unit, "time_unit": time_unit, "columns": columns}
        self.settings = parse_settings(
            _Settings, {**running, **reading, "output": output}, name="program"
        )
        self.analysis_rate_hz, self.external_cpu_s = sample_rate_hz, 0.0
        self._reading: dict[str, Any] = reading
        self._name, *self._arguments = map(str, command)
        found = shutil.which(Path(self._name).expanduser())
        if found is None:
            raise ToplineError(
                f"{self._name}: no such program, or it may not be run; install it, or give its path"
            )
        # A worker may have another working directory.
        self._executable, self._directory = str(Path(found).absolute()), Path.cwd()

    @property
    def cache_key(self) -> dict[str, Any]:
        """The settings, and the content of the program and of each file among its arguments."""
        named = (self._directory / each.rpartition("=")[2] for each in self._arguments)
        files = filter(os.path.isfile, [self._executable, *map(str, named)])
        return {"settings": asdict(self.settings), "sha256": list(map(file_sha256, files))}

    def extract(self, audio: np.ndarray, sample_rate: int) -> Melody:
        """Run the program on mono `audio` at `sample_rate` Hz, unless that is digital silence.

        Raises:
            ToplineError: It failed, ran out of time or wrote nothing that can be read.
        """
        audio = resample(audio, sample_rate, self.analysis_rate_hz)
        duration_s = len(audio) / self.analysis_rate_hz
        if not audio.any():
            return Melody.silent(duration_s)
        with tempfile.TemporaryDirectory(prefix="topline-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            unclipped = audio / max(float(np.abs(audio).max()), 1.0)
            soundfile.write(folder / _INPUT_NAME, unclipped, self.analysis_rate_hz, "PCM_16")
            result = self._run(folder)
            try:
                melody = read_annotation(result, duration_s=duration_s, **self._reading)
            except ToplineError as error:
                cause = str(error).removeprefix(str(result)).lstrip(":, ")
                raise ToplineError(f"{self._name}: cannot read its result: {cause}") from error
        return _on_uniform_grid(melody, duration_s)

    def _run(self, folder: Path) -> Path:
        """Run the command on the input in `folder`, and return the path of its result."""
        result = folder / (self.settings.output or _OUTPUT_NAME)
        arguments = [
            each.replace("{input}", str(folder / _INPUT_NAME))
            .replace("{output}", str(result))
            .replace("{folder}", str(folder))
            for each in self._arguments
        ]
        printed, errors = folder / "stdout.txt", folder / "stderr.txt"
        if not self.settings.output and not any("{output}" in each for each in self._arguments):
            result = printed
        started_s = _children_s()
        try:
            status = _call(
                [self._executable, *arguments],
                directory=self._directory,
                logs=(printed, errors),
                timeout_s=self.settings.timeout_s,
            )
        except OSError as error:
            raise ToplineError(
                f"{self._name}: cannot be started ({error.strerror}); put a script's interpreter "
                "first in the command"
            ) from error
        self.external_cpu_s += _children_s() - started_s
        if status is None:
            fault = f"was stopped after {self.settings.timeout_s:g} s; raise timeout_s"
        elif status:
            fault = f"ended with status {status}" if status > 0 else f"died of signal {-status}"
        elif not result.is_file() or not result.stat().st_size:
            place = "its standard output" if result == printed else result.name
            fault = f"wrote nothing to {place}; check the command's {{output}}, or set output"
        else:
            return result
        said = _last_words(errors) or _last_words(printed)
        raise ToplineError(f"{self._name}: {fault}" + (f"; it said: {said}" if said else ""))


def _call(
    arguments: list[str], *, directory: Path, logs: tuple[Path, Path], timeout_s: float
) -> int | None:
    """A program's exit status, or None if its time ran out. None of its children outlives it."""
    # Files rather than pipes, which an orphaned child process would hold open.
    with logs[0].open("wb") as stdout, logs[1].open("wb") as stderr:
        process = subprocess.Popen(
            arguments,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            cwd=directory,
            start_new_session=True,
        )
    try:
        return process.wait(timeout_s)
    except subprocess.TimeoutExpired:
        return None
    finally:
        if sys.platform != "win32":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
        elif process.poll() is None:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
        process.wait()


def _children_s() -> float:
    """The CPU seconds used by finished child processes; on Windows, a wall clock instead."""
    if sys.platform == "win32":
        return time.perf_counter()
    import resource

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _last_words(log: Path) -> str:
    """The end of a log, on one line."""
    with log.open("rb") as file:
        skipped = file.seek(max(log.stat().st_size - _ERROR_BYTES, 0))
        text = file.read().decode(errors="replace")
    words = "".join(char if char.isprintable() else " " for char in text).split()
    return " ".join(["..."] * bool(skipped) + words)


def _on_uniform_grid(melody: Melody, duration_s: float) -> Melody:
    """Resample to 10 ms by nearest neighbour, unless the frames already cover the audio evenly."""
    steps_s = np.diff(melody.times)
    hop_s = float(np.median(steps_s)) if len(steps_s) else _HOP_S
    is_even = len(steps_s) > 0 and np.ptp(steps_s) < hop_s / 2
    if is_even and melody.times[0] == 0 and abs(melody.times[-1] - duration_s) <= 2 * hop_s:
        return melody
    times_s = Melody.silent(duration_s, hop_s=_HOP_S).times
    nearest = np.interp(times_s, melody.times, np.arange(len(melody.times))).round().astype(int)
    is_covered = np.abs(melody.times[nearest] - times_s) <= max(hop_s, _HOP_S)
    columns = (melody.frequencies, melody.voiced, melody.confidence)
    frequencies, voiced, confidence = (column[nearest] * is_covered for column in columns)
    return Melody(times_s, frequencies, voiced, confidence, own_notes=melody.own_notes)
