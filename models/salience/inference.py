"""Run the network over audio of any length, in overlapping chunks."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import onnxruntime
from onnxruntime.capi import onnxruntime_pybind11_state as faults

from topline.models.salience.spectra import FrontEnd

INPUT_NAMES = ["spectra", "lines"]
OUTPUT_NAMES = ["pitch", "voicing", "onset", "sung"]
LOAD_ERRORS = (
    faults.Fail,
    faults.InvalidArgument,
    faults.InvalidGraph,
    faults.InvalidProtobuf,
    faults.NotImplemented,
)
OVERLAP_FRAMES = 100
# At a chunk's edges the network lacks context, so they count for nothing.
_FADE_IN = np.clip(np.linspace(-0.25, 1.25, OVERLAP_FRAMES, dtype=np.float32), 0, 1)[:, None]


class OnnxNetwork:
    """An exported network. It computes in the calling thread, and several may call at once."""

    def __init__(self, graph: bytes) -> None:
        options = onnxruntime.SessionOptions()
        # ONNX Runtime's own pool would pin threads to cores that this process may not use.
        options.intra_op_num_threads = 1
        options.log_severity_level = 4
        self._session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
        self._inputs = [each.name for each in self._session.get_inputs()]

    def probabilities(self, spectra: np.ndarray, lines: Sequence[int]) -> np.ndarray:
        """Shape (lines, frames, bins + 3): the pitch bins, then voicing, onset and "sung"."""
        given = dict(zip(INPUT_NAMES, (spectra[None], np.array(lines, np.int64)), strict=True))
        logits = self._session.run(OUTPUT_NAMES, {name: given[name] for name in self._inputs})
        return to_probabilities(*logits)


def to_probabilities(pitch_logits: np.ndarray, *flag_logits: np.ndarray) -> np.ndarray:
    """Join the network's outputs, each of shape (lines, frames, ...), as `probabilities` does."""
    bins = pitch_logits.shape[2]
    joined = np.empty((*pitch_logits.shape[:2], bins + len(flag_logits)), dtype=np.float32)
    weights = pitch_logits - pitch_logits.max(axis=2, keepdims=True)
    np.exp(np.maximum(weights, -40, out=weights), out=weights)
    np.divide(weights, weights.sum(axis=2, keepdims=True), out=joined[..., :bins])
    joined[..., bins:] = 0.5 + 0.5 * np.tanh(np.stack(flag_logits, axis=2) / 2)
    return joined


class Chunk(NamedTuple):
    """Audio for `frames` frames, the first centred on `first_sample`.

    Frames `keep` are new or overlap the chunk before; they start at frame `first_frame` of the
    recording.
    """

    audio: np.ndarray
    first_sample: int
    frames: int
    keep: slice
    first_frame: int
    is_last: bool


def cut_chunks(blocks: Iterable[np.ndarray], front_end: FrontEnd, frames: int) -> Iterator[Chunk]:
    """Cut audio into chunks of `frames` that overlap, holding no more of it than two chunks."""
    hop, reach = front_end.hop_samples, front_end.reach_samples
    held: list[np.ndarray] = [np.zeros(0, dtype=np.float32)]
    dropped = heard = first = 0
    for block in blocks:
        held.append(block)
        heard += len(block)
        while heard >= (first + frames) * hop + reach:
            audio = held[0] if len(held) == 1 else np.concatenate(held)
            yield Chunk(audio, first * hop - dropped, frames, slice(0, frames), first, False)
            spent = max(first * hop - reach - dropped, 0)
            held, dropped = [audio[spent:]], dropped + spent
            first += frames - OVERLAP_FRAMES
    audio, total = np.concatenate(held), heard // hop + 2
    # The last chunk reaches back, to have as much context as the others.
    length = max(total - first, min(frames, total))
    start = total - length
    length += -length % front_end.frame_multiple
    yield Chunk(
        audio, start * hop - dropped, length, slice(first - start, total - start), first, True
    )


def run_chunks(
    chunks: Iterable[Chunk], run: Callable[[Chunk], np.ndarray], *, threads: int
) -> Iterator[tuple[int, np.ndarray]]:
    """Cover each frame once, in order, cross-fading the chunks' `probabilities`.

    Yields:
        The first frame of a block, and the block. The number of threads makes no difference.
    """
    tail = None
    for chunk, probabilities in _in_order(run, chunks, threads):
        block = probabilities[:, chunk.keep]
        if tail is not None:
            block[:, :OVERLAP_FRAMES] = tail + _FADE_IN * (block[:, :OVERLAP_FRAMES] - tail)
        if not chunk.is_last:
            block, tail = block[:, :-OVERLAP_FRAMES], block[:, -OVERLAP_FRAMES:]
        yield chunk.first_frame, block


def _in_order(
    run: Callable[[Chunk], np.ndarray], chunks: Iterable[Chunk], threads: int
) -> Iterator[tuple[Chunk, np.ndarray]]:
    """Like `map`, with a few chunks under way at once. `Executor.map` would take them all."""
    if threads == 1:
        yield from ((chunk, run(chunk)) for chunk in chunks)
        return
    pending: deque[tuple[Chunk, Future[np.ndarray]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for chunk in chunks:
            pending.append((chunk, pool.submit(run, chunk)))
            if len(pending) > threads:
                oldest, result = pending.popleft()
                yield oldest, result.result()
        yield from ((chunk, result.result()) for chunk, result in pending)
