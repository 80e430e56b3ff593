"""Sound and activations on disk, read a passage at a time so that memory stays bounded."""

import threading
import weakref
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from topline.models.neural.system import Activations

SAMPLE = np.dtype("<i2")
FULL_SCALE = 32767
# Pitch probabilities are companded to 8 bits. Codes are densest near 1, for peak interpolation,
# and reach down to e^-40, so that a box still finds a faint line.
_DEEPEST_NATS = 40
PROBABILITY_OF_CODE = np.exp(-_DEEPEST_NATS * np.linspace(1, 0, 256) ** 2).astype(np.float32)
_SCALARS = ("voicing", "onset", "loudness_db")


class Records:
    """A file of fixed-size records. It is held open, so it survives being pruned from the cache."""

    def __init__(self, path: Path, dtype: DTypeLike) -> None:
        self._dtype = np.dtype(dtype)
        self._file, self._lock = path.open("rb"), threading.Lock()
        weakref.finalize(self, self._file.close)
        self.count = path.stat().st_size // self._dtype.itemsize

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return records `start` to `stop`, with zeros for those outside the file."""
        records = np.zeros(stop - start, self._dtype)
        first, last, size = max(start, 0), min(stop, self.count), self._dtype.itemsize
        if first < last:
            with self._lock:
                self._file.seek(first * size)
                content = self._file.read((last - first) * size)
            records[first - start : last - start] = np.frombuffer(content, self._dtype)
        return records


def pack_sound(audio: np.ndarray) -> bytes:
    """Encode samples of shape (samples,), with full scale at ±1, as `SAMPLE`s."""
    return np.clip(np.rint(audio * FULL_SCALE), -FULL_SCALE, FULL_SCALE).astype(SAMPLE).tobytes()


def activation_record(bins: int) -> np.dtype:
    """The layout of one frame of activations with `bins` pitches. Unknown loudness is NaN."""
    return np.dtype([("pitch", "u1", (bins,)), *((name, "<f2") for name in _SCALARS)])


def pack_activations(block: Activations) -> bytes:
    """Encode a block as `activation_record`s."""
    records = np.empty(len(block.pitch), activation_record(block.pitch.shape[1]))
    nats = -np.log(np.clip(block.pitch, PROBABILITY_OF_CODE[0], 1))
    records["pitch"] = np.rint(255 * (1 - np.sqrt(np.abs(nats) / _DEEPEST_NATS)))
    records["voicing"], records["onset"] = block.voicing, block.onset
    records["loudness_db"] = np.nan if block.loudness_db is None else block.loudness_db
    return records.tobytes()


def unpack_activations(records: np.ndarray, first_frame: int) -> Activations:
    """Decode `activation_record`s, of which the first is frame `first_frame` of the recording."""
    scalars = {name: records[name].astype(np.float32) for name in _SCALARS}
    return Activations(first_frame, PROBABILITY_OF_CODE[records["pitch"]], **scalars)
