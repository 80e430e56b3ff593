"""A clip's spectrogram, sound and contours, encoded for the page."""

import base64
import io
import warnings
from typing import Any

import numpy as np
import soundfile
from PIL import Image

from topline.lab.evaluation.contours import CONTOUR_HOP_S
from topline.lab.report.budget import Excerpt
from topline.pitch import USUAL_MIDI_RANGE
from topline.writers.picture import spectrogram_db

_RATE_HZ = 16000
_RANGE_DB = 50
_WHITE_PERCENTILE = 99.5
_PICTURE_QUALITY = 40
# libsndfile maps this to about 32 kbit/s at the rate above.
_MP3_COMPRESSION = 0.84


def clip_media(excerpt: Excerpt) -> dict[str, Any]:
    """What `viewer.js` draws and plays for a clip.

    Times are in seconds, and `low` and `high` are MIDI numbers. Each contour is a decimated
    `compact_contour`, as base64 of little-endian int16.
    """
    result = excerpt.result
    with warnings.catch_warnings(action="ignore"):  # scoring has already reported them
        audio, _ = result.clip.audio(_RATE_HZ)
    frame_length = round(CONTOUR_HOP_S * _RATE_HZ)
    audio = audio[excerpt.start * frame_length : excerpt.stop * frame_length]
    frames = slice(excerpt.start, excerpt.stop, excerpt.stride)
    references = {name: contour[frames] for name, contour in result.reference_contours.items()}
    contours = {label: each.contour[frames] for label, each in result.systems.items()}
    start_s, spans_s = excerpt.start * CONTOUR_HOP_S, result.sung_spans_s
    # A song's notes, if it has any, may be in the wrong octave.
    to_fit = references if spans_s is None else contours | references
    low, high = _midi_range(np.concatenate(list(to_fit.values())))
    return {
        "start": start_s,
        "sung": None if spans_s is None else (spans_s - start_s).round(3).tolist(),
        "length": max(len(audio) / _RATE_HZ, CONTOUR_HOP_S),
        "hop": excerpt.stride * CONTOUR_HOP_S,
        "low": low,
        "high": high,
        "picture": _picture_uri(audio, low, high, excerpt.picture_size),
        "audio": _sound_uri(audio) if excerpt.has_audio and len(audio) else None,
        "references": [[name, _packed(contour)] for name, contour in references.items()],
        "contours": [[label, _packed(contour)] for label, contour in contours.items()],
    }


def _midi_range(reference: np.ndarray) -> tuple[int, int]:
    """The reference's range, with room for octave errors on either side."""
    midi = reference[reference > 0] / 100
    if not len(midi):
        return USUAL_MIDI_RANGE
    lowest, highest = np.percentile(midi, [1, 99])
    return int(lowest) - 13, int(highest) + 15


def _picture_uri(audio: np.ndarray, low: int, high: int, size: tuple[int, int]) -> str:
    # Twice the columns, so that shrinking the picture averages instead of skipping.
    level_db = spectrogram_db(audio, _RATE_HZ, low, high, most_columns=2 * size[0])
    # Normalise to a percentile, so that one loud note does not darken the rest.
    level_db -= max(np.percentile(level_db, _WHITE_PERCENTILE), -_RANGE_DB)
    brightness = np.clip(1 + level_db[::-1] / _RANGE_DB, 0, 1) ** 2
    picture = Image.fromarray((255 * brightness).astype(np.uint8)).resize(size)
    encoded = io.BytesIO()
    picture.save(encoded, "WEBP", quality=_PICTURE_QUALITY)
    return f"data:image/webp;base64,{_base64(encoded.getvalue())}"


def _sound_uri(audio: np.ndarray) -> str:
    encoded = io.BytesIO()
    soundfile.write(
        encoded,
        0.9 * audio / (np.abs(audio).max() or 1.0),
        _RATE_HZ,
        format="MP3",
        # At so low a constant bit rate, the LAME header that states the codec's delay does not fit.
        bitrate_mode="AVERAGE",
        compression_level=_MP3_COMPRESSION,
    )
    return f"data:audio/mpeg;base64,{_base64(encoded.getvalue())}"


def _packed(contour: np.ndarray) -> str:
    return _base64(contour.astype("<i2").tobytes())


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode("ascii")
