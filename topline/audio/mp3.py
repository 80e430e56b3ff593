"""An MP3 encoding round trip, for degrading test clips and augmenting training data."""

from typing import cast

import av
import numpy as np

from topline.audio import resample

_RATES_HZ = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
# LAME delays the sound by 576 samples, and a decoder by 529.
_DELAY_SAMPLES = 1105


def mp3_round_trip(audio: np.ndarray, sample_rate: int, *, bitrate_kbps: int = 64) -> np.ndarray:
    """Encode mono audio as MP3 at a constant bit rate, in memory, and decode it again.

    Args:
        audio: Samples, shape (samples,), at any level.
        sample_rate: In Hz. Audio at a rate that MP3 lacks is resampled there and back.
        bitrate_kbps: The encoder takes the nearest that MP3 allows at this sample rate: 8 to 64 at
            8 kHz, 8 to 160 up to 24 kHz, and 32 to 320 above.

    Returns:
        float32 samples of the same length and timing. The encoder lowers them by up to 0.5 dB.

    Example:
        >>> tone = 0.5 * np.sin(2 * np.pi * 440 * np.arange(16000) / 16000)
        >>> mp3_round_trip(tone, 16000, bitrate_kbps=32).shape
        (16000,)
    """
    peak = np.float32(np.abs(audio).max(initial=0))
    if not peak:
        return np.zeros(len(audio), dtype=np.float32)
    rate_hz = next((rate for rate in _RATES_HZ if rate >= sample_rate), _RATES_HZ[-1])
    scale = max(peak, np.float32(1))
    # The padding flushes the last samples through the codec's delay.
    samples = np.pad(resample(audio / scale, sample_rate, rate_hz), (0, _DELAY_SAMPLES))
    frame = av.AudioFrame.from_ndarray(samples[None], format="fltp", layout="mono")
    frame.sample_rate = rate_hz

    encoder = av.AudioCodecContext.create("libmp3lame", "w")
    encoder.sample_rate, encoder.bit_rate = rate_hz, 1000 * bitrate_kbps
    encoder.format, encoder.layout = "fltp", "mono"
    decoder = cast(av.AudioCodecContext, av.CodecContext.create("mp3float", "r"))
    # Bare bytes, because some versions of FFmpeg mark the delay on the packet and some do not.
    packets = (av.Packet(bytes(each)) for each in [*encoder.encode(frame), *encoder.encode(None)])
    blocks = [block.to_ndarray()[0] for packet in packets for block in decoder.decode(packet)]
    decoded = resample(np.concatenate(blocks)[_DELAY_SAMPLES:], rate_hz, sample_rate)
    return decoded[: len(audio)] * scale
