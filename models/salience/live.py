"""Follow the melody as it plays, by running the network on a sliding window of the input."""

import math

import numpy as np

from topline.melody import Melody
from topline.models.neural import decoding
from topline.models.neural.front_ends import FRAME_S
from topline.models.neural.system import HOP_S, SILENT_PEAK, Activations, NetworkSystem
from topline.models.salience.hum import HumGate

_CONTEXT_S = 2.5
# Viterbi decoding restarts this far before the new frames, so that its path is continuous.
_DECODED_PAST_FRAMES = 15
# The newest frame is repeated this many times, so that a new note passes the minimum duration.
_HELD_FRAMES = 3


class LiveTracker:
    """Returns each frame of `system`'s melody at most `latency_s` after its time.

    The network runs at fixed positions in the stream, so the result does not depend on block sizes.
    Half of the latency is the time between two runs, and the rest is look-ahead.
    """

    def __init__(self, system: NetworkSystem, latency_s: float) -> None:
        self._system, self._hop = system, system.front_end.hop_samples
        self._step_frames = max(int(latency_s / 2 / FRAME_S + 0.25), 1)
        oldest_s = self._step_frames * FRAME_S - HOP_S
        self._ahead = int((latency_s - oldest_s) * system.analysis_rate_hz)
        multiple = system.front_end.frame_multiple
        frames = math.ceil(max(_CONTEXT_S, 3 * latency_s) / FRAME_S / multiple) * multiple
        # `analyse` adds two frames to those whose centres the audio holds.
        self._past_frames = frames - 2 - self._ahead // self._hop
        self._audio = np.zeros(self._past_frames * self._hop, np.float32)
        self._first_sample = -len(self._audio)
        self._returned = 0  # frames of the melody
        self._hum_gate = HumGate(system.analysis_rate_hz)

    def push(self, audio: np.ndarray, *, listen: bool = True) -> Melody:
        """Take more audio, and return the frames that are now final.

        Args:
            audio: Mono at the system's `analysis_rate_hz`, shape (samples,).
            listen: If False the network is not run, and the frames are unvoiced.
        """
        self._audio = np.concatenate([self._audio, audio])
        pieces = []
        while self._newest_frame * self._hop + self._ahead <= self._received:
            pieces.append(self._step(listen))
        return decoding.joined(pieces)

    def finish(self, audio: np.ndarray) -> Melody:
        """Take the last samples, as for `push`, and return the remaining frames up to their end."""
        remaining = (self._received + len(audio)) * 2 // self._hop + 1 - self._returned
        silence = np.zeros(self._ahead + (self._step_frames + 1) * self._hop, np.float32)
        return decoding.frames_of(self.push(np.append(audio, silence)), slice(max(remaining, 0)))

    @property
    def _received(self) -> int:
        return self._first_sample + len(self._audio)

    @property
    def _newest_frame(self) -> int:
        """The last network frame that the next run makes final."""
        return self._first_sample // self._hop + self._past_frames

    def _step(self, listen: bool) -> Melody:
        window = self._audio[: self._past_frames * self._hop + self._ahead]
        first, stop = self._returned, 2 * self._newest_frame + 1
        if listen and np.ptp(window) > SILENT_PEAK:
            melody = self._system.track([self._activations(window)])
            start = round(melody.times[0] / HOP_S)
            piece = decoding.frames_of(melody, slice(first - start, stop - start))
        else:
            piece = Melody.from_signed(np.arange(first, stop) * HOP_S, np.zeros(stop - first))
        start_s = self._first_sample / self._system.analysis_rate_hz
        piece = self._hum_gate.apply(piece, window, start_s)
        self._audio = self._audio[self._step_frames * self._hop :]
        self._first_sample += self._step_frames * self._hop
        self._returned = stop
        return piece

    def _activations(self, window: np.ndarray) -> Activations:
        """The activations of the window's last frames, numbered from the start of the stream."""
        lead, offset = self._system.lead, self._first_sample // self._hop
        blocks = [lines[lead][1:] for lines in self._system.analyse(window, [lead])]
        first = max(self._past_frames - self._step_frames - _DECODED_PAST_FRAMES, -offset, 0)
        last = len(window) // self._hop
        frames = np.minimum(np.arange(first, last + 1 + _HELD_FRAMES), last)
        columns = (np.concatenate(column)[frames] for column in zip(*blocks, strict=True))
        return Activations(offset + first, *columns)
