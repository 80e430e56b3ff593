"""Compressed audio and the sound of videos, through the FFmpeg libraries that PyAV bundles."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, groupby
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from topline.audio.stream import BLOCK_FRAMES, DecodeError, Stream

# Left to itself, FFmpeg follows playlists to other files and to the network.
_OPTIONS = {
    "protocol_whitelist": "file",
    "format_whitelist": "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,"
    "mpegts,ogg,w64,wav,wv",
}
# These state no length, so FFmpeg's figure is a guess from the bit rate.
_BARE_STREAMS = ("aac", "ac3", "amr", "eac3", "mp3", "mpeg", "mpegts")
# Samples that the usual encoder puts first, for files that have no field to say so.
_UNDECLARED_DELAY = {"aac": 1024, "ac3": 256, "amr_nb": 40, "eac3": 256, "mp2": 481, "mp3": 1105}
_OGG_LONGEST_PAGE = 65_307
_UNREADABLE = "truncated, damaged or not audio; copy it again or convert it to WAV"


@contextmanager
def open_compressed(path: Path) -> Iterator[Stream]:
    """Open the main audio track of a file."""
    try:
        container = av.open(f"file:{path}", options=_OPTIONS, metadata_errors="ignore")
    except av.FFmpegError as error:
        raise DecodeError(_UNREADABLE) from error
    with container:
        track = container.streams.best("audio")
        if not isinstance(track, av.AudioStream):
            raise DecodeError("has no audio track; give a file with sound")
        if track.codec_context is None or not track.rate:
            raise DecodeError("damaged, or in an unknown codec; copy it again or convert it to WAV")
        track.codec_context.thread_count = 1
        stream = Stream(track.rate, iter(()), _declared_s(container, track))
        stream.damaged = container.format.name == "ogg" and not _ogg_is_whole(path)
        packets = _packets(container, track, stream)
        if (first := next(packets, None)) is not None:
            frames = _frames(chain([first], packets), stream)
            stream.blocks = _shifted(_blocks(frames, track.rate), _delay(container, track, first))
        try:
            yield stream
        except av.FFmpegError as error:
            raise DecodeError(_UNREADABLE) from error


def _declared_s(container: InputContainer, track: av.AudioStream) -> float | None:
    # An MP3 that states its delay has a Xing header, which counts its frames too.
    has_xing_header = container.format.name == "mp3" and track.start_time
    if container.format.name in _BARE_STREAMS and not has_xing_header:
        return None
    if track.duration and track.time_base:
        return float(track.duration * track.time_base)
    if container.duration and len(container.streams) == 1:
        return container.duration / av.time_base
    return None


def _delay(container: InputContainer, track: av.AudioStream, first: av.Packet) -> int:
    """Samples to drop from the start; negative where a video's sound starts after its picture."""
    if track.start_time and track.time_base:
        late_s = track.start_time * track.time_base - (container.start_time or 0) / av.time_base
        return -max(round(late_s * track.rate), 0)
    if first.has_sidedata("skip_samples"):  # declared, so FFmpeg drops it
        return 0
    return _UNDECLARED_DELAY.get(track.codec_context.codec.canonical_name, 0)


def _packets(
    container: InputContainer, track: av.AudioStream, stream: Stream
) -> Iterator[av.Packet]:
    try:
        yield from container.demux(track)
    except av.FFmpegError:
        stream.damaged = True


def _frames(packets: Iterator[av.Packet], stream: Stream) -> Iterator[av.AudioFrame]:
    """Decode to the end. A packet that will not decode becomes silence, to keep later times."""
    frame = None
    for packet in packets:
        try:
            for frame in packet.decode():
                yield frame
        except av.FFmpegError:
            stream.damaged = True
            if frame is not None:
                yield _silence_like(frame)


def _silence_like(frame: av.AudioFrame) -> av.AudioFrame:
    silence = av.AudioFrame(format=frame.format, layout=frame.layout, samples=frame.samples)
    silence.sample_rate = frame.sample_rate
    for plane in silence.planes:
        plane.update(bytes(plane.buffer_size))
    return silence


def _blocks(frames: Iterator[av.AudioFrame], rate: int) -> Iterator[np.ndarray]:
    """Gather frames into float blocks at the first rate and layout, which joined files change."""
    layout = None
    for _, alike in groupby(frames, lambda f: (f.format.name, f.layout.name, f.sample_rate)):
        first = next(alike)
        layout = layout or first.layout
        queue = av.AudioFifo()
        converter = av.AudioResampler("flt", layout, rate)
        # One conversion a block, not one a frame, which would cost more than decoding.
        for frame in chain([first], alike):
            frame.pts = None  # or the queue objects to gaps
            queue.write(frame)
            if queue.samples >= BLOCK_FRAMES:
                yield from map(_as_array, converter.resample(queue.read()))
        if queue.samples:
            yield from map(_as_array, converter.resample(queue.read()))
        yield from map(_as_array, converter.resample(None))


def _as_array(frame: av.AudioFrame) -> np.ndarray:
    return frame.to_ndarray().reshape(frame.samples, -1).T


def _shifted(blocks: Iterator[np.ndarray], delay: int) -> Iterator[np.ndarray]:
    for block in blocks:
        while delay < 0:
            silent_frames = min(-delay, BLOCK_FRAMES)
            yield np.zeros((len(block), silent_frames), np.float32)
            delay += silent_frames
        yield block[:, delay:]
        delay = max(delay - block.shape[1], 0)


def _ogg_is_whole(path: Path) -> bool:
    """Ogg states no length, but flags its last page and gives each page's size (RFC 3533)."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - _OGG_LONGEST_PAGE, 0))
        page = b"OggS\0" + file.read().rpartition(b"OggS\0")[2]
    if len(page) < 27:
        return False
    header_size = 27 + page[26]
    return bool(page[5] & 4) and len(page) >= header_size + sum(page[27:header_size])
