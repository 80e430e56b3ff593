"""Turn a decoder's blocks into mono blocks at one rate, in constant memory.

Channel polarity and the DC offset are properties of the whole recording, but blocks are passed on
before it has all been read. So the first pass assumes the usual case, and checks it at the end. In
the rare case that it was wrong, the recording is read again with what has been learned.
"""

import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain, groupby
from typing import TypeVar

import numpy as np

from topline.audio.decoding.arrays import MAX_RATE_HZ
from topline.audio.decoding.blocks import Block, Blocks, DecodeError, Findings, check_duration
from topline.audio.downmix import Downmix, Signs
from topline.audio.offset import OffsetRemover
from topline.audio.resampling import resample_blocks
from topline.errors import ToplineError, ToplineWarning

Result = TypeVar("Result")

_OPENING_S = 30


@dataclass(frozen=True)
class Recording:
    """A file or an array that can be read any number of times.

    Attributes:
        name: What messages call it.
        decode: Starts a decoder, which notes its faults in the `Findings` that it is given.
    """

    name: str
    decode: Callable[[Findings], Blocks]

    def probe(self) -> tuple[int, float | None]:
        """Its own rate in Hz, and the length in seconds that its first header states, if any."""
        findings = Findings()
        with _faults_of(self.name), closing(self.decode(findings)) as decoded:
            return round(next(decoded).rate_hz), findings.declared_s or None

    def read(self, sample_rate: int | None) -> tuple[np.ndarray, int]:
        """Mono float32 audio, shape (samples,), and its rate in Hz: `sample_rate`, or its own."""
        return self._process(_join, sample_rate)

    def feed(self, consume: Callable[[Iterator[np.ndarray]], Result], sample_rate: int) -> Result:
        """Give `consume` the samples of `read` as an iterator of blocks, and return its result.

        Args:
            consume: Takes float32 blocks of shape (samples,), none of them empty. It is called
                again if the recording needs another pass, so it must keep no state.
            sample_rate: The rate of the blocks in Hz.
        """
        return self._process(consume, sample_rate)[0]

    def _process(
        self, consume: Callable[[Iterator[np.ndarray]], Result], sample_rate: int | None
    ) -> tuple[Result, int]:
        repairs = _Repairs()
        while True:
            attempt = _Pass(self, sample_rate, repairs)
            with closing(attempt.blocks()) as blocks:
                result = consume(blocks)
                deque(blocks, maxlen=0)  # read to the end, to find any remaining fault
            if (better := attempt.better_repairs()) is None:
                for remark in attempt.remarks():
                    warnings.warn(f"{self.name}: {remark}", ToplineWarning, stacklevel=4)
                return result, attempt.rate
            del result
            repairs = better


@dataclass(frozen=True)
class _Repairs:
    """What earlier passes found. `signs` is by number of channels, which joined files change."""

    signs: Mapping[int, Signs] = field(default_factory=dict)
    offset: float | None = None
    is_constant: bool = False


class _Pass:
    """One reading of a recording, from start to end."""

    def __init__(self, recording: Recording, sample_rate: int | None, repairs: _Repairs) -> None:
        self.rate = sample_rate or 0
        self._recording, self._repairs = recording, repairs
        self._findings = Findings()
        self._downmixes: dict[int, Downmix] = {}
        self._remover = OffsetRemover(repairs.offset)
        self._read_s = 0.0

    def blocks(self) -> Generator[np.ndarray, None, None]:
        name = self._recording.name
        with _faults_of(name), closing(self._recording.decode(self._findings)) as decoded:
            first = next(decoded)
            self.rate = self.rate or round(first.rate_hz)
            mono = (block for block in self._mono(chain([first], decoded)) if len(block))
            for block in self._remover.centre(mono, opening_samples=_OPENING_S * self.rate):
                yield np.zeros_like(block) if self._repairs.is_constant else block
        if self._findings.damaged and not self._read_s:
            raise ToplineError(f"{name}: truncated or damaged, with no sound left; copy it again")

    def better_repairs(self) -> _Repairs | None:
        """The repairs for another pass, or None if those of this one were right."""
        mixes = self._downmixes.values()
        if any(mix.best_signs() != mix.signs for mix in mixes):
            return _Repairs({len(mix.signs): mix.best_signs() for mix in mixes})
        if self._repairs.offset is not None:
            return None
        # A constant is silence, but resampling makes it ring at both ends.
        extremes = {value for mix in mixes for value in (mix.lowest, mix.highest)}
        is_constant = len(extremes) == 1 and extremes != {0.0}
        offset = self._remover.best_offset()
        if is_constant or offset != self._remover.offset:
            return replace(self._repairs, offset=offset, is_constant=is_constant)
        return None

    def remarks(self) -> Iterator[str]:
        yield from dict.fromkeys(self._findings.remarks)
        if self._findings.damaged:
            yield f"truncated or damaged; using the {self._read_s:.2f} s that could be read"
        if any(mix.has_opposed_source for mix in self._downmixes.values()):
            yield (
                "part of the sound is in opposite polarity on the two channels, and would cancel "
                "in a mono mix; using the left channel alone"
            )
        if broken := sum(mix.broken_samples for mix in self._downmixes.values()):
            yield f"{broken} samples are NaN or infinite; read as silence"

    def _mono(self, decoded: Iterable[Block]) -> Iterator[np.ndarray]:
        filled = (block for block in decoded if block.samples.size)
        for rate_hz, alike in groupby(filled, lambda block: block.rate_hz):
            if rate_hz > MAX_RATE_HZ:
                raise DecodeError(f"its header states a rate of {rate_hz} Hz; export it again")
            yield from resample_blocks(map(self._mix, alike), rate_hz, self.rate)

    def _mix(self, block: Block) -> np.ndarray:
        self._read_s += block.duration_s
        check_duration(self._read_s - 1e-6)
        channels = len(block.samples)
        if channels not in self._downmixes:
            self._downmixes[channels] = Downmix(self._repairs.signs.get(channels, (1,) * channels))
        return self._downmixes[channels].mix(block.samples)


@contextmanager
def _faults_of(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ToplineError(f"{name}: cannot read ({error.strerror}); check the path") from error
    except DecodeError as error:
        raise ToplineError(f"{name}: {error}") from error


def _join(blocks: Iterable[np.ndarray]) -> np.ndarray:
    joined = bytearray()  # grows in place, where concatenating would need twice the memory
    for block in blocks:
        joined += block.data
    return np.frombuffer(joined, np.float32)
