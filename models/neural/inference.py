"""Run the network over audio of any length, in overlapping chunks."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topline.models.neural.decoding import biased
from topline.models.neural.front_ends import FRAME_S, FrontEnd
from topline.models.neural.weights import GRAPH, NetworkModel
from topline.models.pretrained.probe import SingerProbe
from topline.onnx_graph import Graph, sigmoid

INPUT_NAMES = ["spectra", "lines"]
OUTPUT_NAMES = ["pitch", "voicing", "onset", "sung"]
# Indices of the four columns that follow the pitch bins in `OnnxNetwork.probabilities`.
VOICING, ONSET, SUNG, LOUDNESS_DB = range(-4, 0)
OVERLAP_FRAMES = 64
# The probe also calls consonants and backing voices sung, so its log odds are lowered by this.
_PROBE_OFFSET_NATS = -2.0
# A shorter last chunk is extended backwards to this length, to give the network context.
_MIN_LAST_FRAMES = 400
# Queued chunks keep the pool busy while the caller runs one itself and decodes more audio.
_WAITING_CHUNKS = 2
_REUSED_BYTES = 16 << 20
# The cross-fade gives no weight to a chunk's edges, where the network lacks context.
_FADE_IN = np.clip(np.linspace(-0.25, 1.25, OVERLAP_FRAMES, dtype=np.float32), 0, 1)[:, None]


class OnnxNetwork:
    """An exported network. It runs in the calling thread, and is thread-safe."""

    def __init__(self, graph: bytes, source: str | Path = "the export") -> None:
        self._graph = Graph(graph, source)
        self.has_onsets = "onset" in self._graph.output_names

    def inputs(self, spectra: np.ndarray, lines: Sequence[int]) -> dict[str, np.ndarray]:
        """The graph's inputs by name. `lines` is left out if the graph does not use it."""
        given = dict(zip(INPUT_NAMES, (spectra[None], np.array(lines, np.int64)), strict=True))
        return {name: given[name] for name in self._graph.input_names}

    def probabilities(self, spectra: np.ndarray, lines: Sequence[int]) -> np.ndarray:
        """Run the network on one chunk.

        Args:
            spectra: From `FrontEnd.spectra`, shape (planes, frames, bands).
            lines: The indices of the lines wanted.

        Returns:
            Shape (lines, frames, bins + 4): the pitch posterior, then the probabilities `VOICING`,
            `ONSET` and `SUNG`, then zeros in `LOUDNESS_DB`.
        """
        return to_probabilities(*self._graph(*self.inputs(spectra, lines).values()))


class Listener:
    """Runs a model's front end and network. A `probe` adjusts the voicing of the line `voice`."""

    def __init__(self, model: NetworkModel, probe: SingerProbe | None = None) -> None:
        self._model, self._probe = model, probe
        # Freeing a large block raises glibc's dynamic mmap threshold, so that chunks reuse heap
        # memory instead of mapping fresh pages. The block is never touched, so it costs nothing.
        np.empty(_REUSED_BYTES, np.uint8)
        self.network = OnnxNetwork(model.file.arrays[GRAPH].tobytes(), model.path)
        self.has_onsets = self.network.has_onsets and model.learned_onsets

    def hear(
        self, blocks: Iterable[np.ndarray], leads: Sequence[str], *, threads: int = 1
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Run the network over consecutive blocks of audio.

        Args:
            blocks: Mono at the front end's rate, each of shape (samples,).
            leads: The names of the lines wanted.

        Yields:
            The index of a block's first frame, and its `OnnxNetwork.probabilities`, shape (leads,
            frames, bins + 4). `LOUDNESS_DB` is the level of the likeliest pitch, or NaN if the
            front end measures none.
        """
        front_end, lines = self._model.front_end, [self._model.line_index(lead) for lead in leads]

        def run(chunk: Chunk) -> np.ndarray:
            spectra, level_db = front_end.spectra_and_meter(
                chunk.audio, frames=chunk.frames, first_sample=chunk.first_sample
            )
            heard = self.network.probabilities(spectra, lines)
            heard[..., LOUDNESS_DB] = level_db(heard[..., :VOICING].argmax(axis=2))
            if self._probe and "voice" in leads:
                voicing = heard[list(leads).index("voice"), :, VOICING]
                voicing[:] = biased(voicing, _evidence(self._probe, chunk, front_end))
            return heard

        chunks = cut_chunks(blocks, front_end, self._model.chunk_frames)
        return run_chunks(chunks, run, threads=threads)


def _evidence(probe: SingerProbe, chunk: "Chunk", front_end: FrontEnd) -> np.ndarray:
    """What the probe adds to the log odds of singing in each of the chunk's frames."""
    audio = chunk.audio[chunk.first_sample :][: chunk.frames * front_end.hop_samples]
    verdict = probe.hear(audio, front_end.sample_rate_hz)
    return probe.evidence(verdict, np.arange(chunk.frames) * FRAME_S) + _PROBE_OFFSET_NATS


def to_probabilities(pitch_logits: np.ndarray, *flag_logits: np.ndarray) -> np.ndarray:
    """Convert logits to the array that `OnnxNetwork.probabilities` describes.

    Args:
        pitch_logits: Shape (lines, frames, bins).
        flag_logits: Voicing, and optionally onset and sung, each of shape (lines, frames). The
            column of a missing one is 0.
    """
    bins = pitch_logits.shape[2]
    joined = np.zeros((*pitch_logits.shape[:2], bins - VOICING), dtype=np.float32)
    weights = pitch_logits - pitch_logits.max(axis=2, keepdims=True)
    np.exp(np.maximum(weights, -40, out=weights), out=weights)
    np.divide(weights, weights.sum(axis=2, keepdims=True), out=joined[..., :bins])
    flags = sigmoid(np.stack(flag_logits, axis=2))
    joined[..., VOICING : VOICING + len(flag_logits)] = flags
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
    """Cut a stream of audio into overlapping chunks of `frames`, buffering about two chunks.

    `blocks` are mono at the front end's rate, each of shape (samples,).
    """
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
    length = max(total - first, min(frames, _MIN_LAST_FRAMES, total))
    start = total - length
    length += -length % front_end.frame_multiple
    yield Chunk(
        audio, start * hop - dropped, length, slice(first - start, total - start), first, True
    )


def run_chunks(
    chunks: Iterable[Chunk], run: Callable[[Chunk], np.ndarray], *, threads: int
) -> Iterator[tuple[int, np.ndarray]]:
    """Cover each frame once, in order, cross-fading the chunks' `probabilities`.

    `run` returns, and each block has, shape (lines, frames, bins + 4).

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
    """An ordered parallel `map` on `threads` threads, of which the caller's is one.

    The caller decodes audio into chunks, and runs one itself whenever the pool's queue is full.
    With more threads than cores, one would often be pre-empted while holding the GIL.
    """
    if threads == 1:
        yield from ((chunk, run(chunk)) for chunk in chunks)
        return

    def run_here(chunk: Chunk) -> Future[np.ndarray]:
        result: Future[np.ndarray] = Future()
        result.set_result(run(chunk))
        return result

    enough = threads - 1 + _WAITING_CHUNKS
    pending: deque[tuple[Chunk, Future[np.ndarray]]] = deque()
    with ThreadPoolExecutor(threads - 1) as pool:
        for chunk in chunks:
            is_busy = sum(not result.done() for _, result in pending) >= enough
            pending.append((chunk, run_here(chunk) if is_busy else pool.submit(run, chunk)))
            while pending and (pending[0][1].done() or len(pending) > 2 * enough):
                oldest, result = pending.popleft()
                yield oldest, result.result()
        # With nothing left to decode, the caller runs the chunks that the pool has not started.
        last = [(c, run_here(c) if result.cancel() else result) for c, result in reversed(pending)]
        yield from ((chunk, result.result()) for chunk, result in reversed(last))
