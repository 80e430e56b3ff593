"""Decode compressed audio and the sound of videos, with the FFmpeg libraries that PyAV bundles."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import BinaryIO

import av
import numpy as np
from av.container import InputContainer
from av.stream import Discard

from topline.audio.decoding.blocks import Block, Blocks, DecodeError, Findings, check_duration
from topline.audio.decoding.frames import gather
from topline.audio.decoding.sections import Section
from topline.audio.decoding.timestamps import TOLERANCE_S, Piece, follow_timestamps
from topline.audio.decoding.tracks import check_track, choose_track

# By default, FFmpeg follows playlists to other files and to the network.
_OPTIONS = {
    "protocol_whitelist": "file",
    "format_whitelist": "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,"
    "mpegts,ogg,w64,wav,wv",
}
# These state no length, so FFmpeg's figure is a guess from the bit rate.
_BARE_STREAMS = ("aac", "ac3", "amr", "eac3", "mp3", "mpeg", "mpegts")
_TIMESTAMPED = ("asf", "avi", "flac", "flv", "matroska", "mov", "mpeg", "mpegts", "ogg")
# The usual encoder delay (priming samples) of each codec, for files that do not state it.
_UNDECLARED_DELAY = {"aac": 1024, "ac3": 256, "amr_nb": 40, "eac3": 256, "mp2": 481, "mp3": 1105}
_OPUS_DELAY = 312
# The codec settings that FFmpeg's WMA encoder writes, and Microsoft's does not.
_FFMPEG_WMA = {"wmav1": bytes([0, 0, 1, 0]), "wmav2": bytes([0, 0, 0, 0, 1, 0, 0, 0, 0, 0])}
# A WMA packet starts and ends inside frames, so its timestamp is only roughly theirs.
_WMA_TOLERANCE_S = 0.25
_STAMP_JITTER_S = 0.002
_LENGTH_TOLERANCE_S = 0.25  # headers count codec padding in different ways


def decode_compressed(
    file: BinaryIO, section: Section, findings: Findings, *, track: int | None
) -> Blocks:
    """The blocks of one audio track, free of codec delay and on the file's time line."""
    with _open(file, section) as container:
        streams = container.streams.audio
        if not streams:
            raise DecodeError("has no audio track; give a file with sound")
        check_track(track, len(streams))
        if track is None and len(streams) > 1:
            best = container.streams.best("audio")
            track = choose_track(
                [_label(stream) for stream in streams],
                next((n for n, stream in enumerate(streams, start=1) if stream is best), 1),
                lambda number: decode_compressed(file, section, Findings(), track=number),
                findings,
            )
        stream = streams[(track or 1) - 1]
        if stream.codec_context is None or not stream.rate:
            raise DecodeError("damaged, or in an unknown codec; copy it again or convert it to WAV")
        declared_s = _declared_s(container, stream)
        check_duration(declared_s)
        findings.declared_s += declared_s
        empty = Block(np.zeros((max(stream.channels, 1), 0), np.float32), stream.rate)
        read_s = 0.0
        for block in gather(_pieces(container, stream, section, findings), before=empty):
            read_s += block.duration_s
            yield block
        # FFmpeg trims too much from a one-page link of chained Vorbis, shifting later links.
        is_link = container.format.name == "ogg" and stream.codec_context.name == "vorbis"
        lost_s = declared_s - read_s if is_link else 0.0
        yield from gather([lost_s] if lost_s < _LENGTH_TOLERANCE_S else [], before=empty)
        yield empty  # so that even a file without samples has a rate
        findings.damaged |= read_s < declared_s - _LENGTH_TOLERANCE_S
        if container.format.name == "flac" and 0 < declared_s < read_s - _LENGTH_TOLERANCE_S:
            findings.understated()


@contextmanager
def _open(file: BinaryIO, section: Section) -> Iterator[InputContainer]:
    source = section.source(file)
    target = f"file:{source}" if isinstance(source, str) else source
    try:
        with av.open(target, "r", options=_OPTIONS, metadata_errors="ignore") as container:
            yield container
    except av.FFmpegError as error:
        raise DecodeError(
            "truncated, damaged or not audio; copy it again or convert it to WAV"
        ) from error


def _label(stream: av.AudioStream) -> str:
    words = (stream.metadata.get("title") or stream.metadata.get("name"), stream.language)
    return ", ".join(word[:40] for word in words if word and word != "und" and word.isprintable())


def _declared_s(container: InputContainer, stream: av.AudioStream) -> float:
    """The length that the header states, or 0 where none can be trusted."""
    # An MP3 that states its delay has a Xing header, which counts its frames too.
    has_xing_header = container.format.name == "mp3" and stream.start_time
    if container.format.name in _BARE_STREAMS and not has_xing_header:
        return 0.0
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    if container.duration and len(container.streams) == 1:
        # Matroska states when the sound ends, and it need not start at 0.
        return (container.duration - max(container.start_time or 0, 0)) / av.time_base
    return 0.0


def _pieces(
    container: InputContainer, stream: av.AudioStream, section: Section, findings: Findings
) -> Iterable[Piece]:
    for other in container.streams:
        other.discard = Discard.default if other is stream else Discard.all
    codec = stream.codec_context
    codec.thread_count = 1
    # FFmpeg's decoder drops the two frames of delay of Microsoft's encoder; its own adds one.
    is_ffmpeg_wma = codec.name in _FFMPEG_WMA and codec.extradata == _FFMPEG_WMA[codec.name]
    # Planar samples are quicker to mix. A decoder that has none ignores the request.
    codec.options = {"flags2": "+skip_manual"} if is_ffmpeg_wma else {"request_sample_fmt": "s16p"}
    packets = _packets(container, stream, findings)
    if (first := next(packets, None)) is None:
        return []
    frames = _decode(chain([first], packets), codec, findings)
    late_s = _late_s(container, stream)
    if is_ffmpeg_wma:
        next(frames, None)
    if container.format.name.startswith("mov") and len(container.streams) > 1:
        head = list(islice(frames, 2))
        late_s += _unstretch(head, first)
        frames = chain(head, frames)
    if container.format.name == "flac":
        frames = _flac_frames(frames, stream.rate, findings)
    if container.format.name.split(",")[0] in _TIMESTAMPED:
        tolerance_s = _WMA_TOLERANCE_S if codec.name.startswith("wma") else TOLERANCE_S
        frames = follow_timestamps(frames, findings, tolerance_s=tolerance_s)
    # The timestamp of a track that starts late already allows for its delay.
    if late_s or section.continues or first.has_sidedata("skip_samples"):
        return chain([late_s], frames)
    return chain([-_undeclared_delay(container, stream, first) / stream.rate], frames)


def _flac_frames(pieces: Iterable[Piece], rate_hz: int, findings: Findings) -> Iterator[Piece]:
    """After a change of rate, FFmpeg gives FLAC frames wrong timestamps and may repeat some."""
    has_changed = False
    for piece in pieces:
        if not isinstance(piece, float) and (has_changed or piece.sample_rate != rate_hz):
            has_changed, piece.pts = True, None
        yield piece
    if has_changed:
        findings.remarks.append("its rate changes, and later times may be wrong; split it there")


def _late_s(container: InputContainer, stream: av.AudioStream) -> float:
    """How long after the picture, or another track, this one starts."""
    if not stream.start_time or not stream.time_base:
        return 0.0
    late_s = (
        float(stream.start_time * stream.time_base) - (container.start_time or 0) / av.time_base
    )
    check_duration(late_s)
    return late_s if late_s > 0.001 else 0.0


def _unstretch(head: list[Piece], first: av.Packet) -> float:
    """The start delay in seconds of a track whose first packet's duration was padded to hide it.

    An MP4 without an edit list, such as a fragmented one, records the delay only in this way. It is
    usual with H.264, where B-frames delay the video and the audio is delayed to match. The wrong
    timestamp of the first frame in `head` is cleared.
    """
    frames = [piece for piece in head if isinstance(piece, av.AudioFrame)]
    if len(frames) < 2 or frames[0].time is None or frames[1].time is None or first.pts is None:
        return 0.0
    start_s = frames[1].time - frames[0].samples / frames[0].sample_rate
    if start_s - frames[0].time < _STAMP_JITTER_S:
        return 0.0
    frames[0].pts = None
    check_duration(start_s)
    return start_s - max(float(first.pts * first.time_base), 0.0)


def _undeclared_delay(container: InputContainer, stream: av.AudioStream, first: av.Packet) -> int:
    name = stream.codec_context.codec.canonical_name
    if name == "opus" and container.format.name == "mpegts":
        return _OPUS_DELAY
    is_layer_two = name == "mp3" and int.from_bytes(bytes(first)[:2]) & 0xFFE6 == 0xFFE4
    return _UNDECLARED_DELAY.get("mp2" if is_layer_two else name, 0)


def _packets(
    container: InputContainer, stream: av.AudioStream, findings: Findings
) -> Iterator[av.Packet]:
    try:
        yield from container.demux(stream)
    except av.FFmpegError:
        findings.damaged = True


def _decode(
    packets: Iterable[av.Packet], codec: av.AudioCodecContext, findings: Findings
) -> Iterator[Piece]:
    """Decode to the end. A packet that will not decode becomes silence, to keep later times."""
    frame = None
    for packet in packets:
        try:
            for frame in codec.decode(packet):
                yield frame
        except av.FFmpegError:
            findings.damaged = True
            if frame is not None:
                yield frame.samples / frame.sample_rate
