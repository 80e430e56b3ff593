"""The melody drawn over the spectrogram."""

import warnings
from pathlib import Path

import numpy as np

from topline.audio.frames import block_ranges, frames_at, spectra
from topline.files.atomic import atomic_path
from topline.melody import Melody
from topline.pitch import USUAL_MIDI_RANGE, hz_to_midi, midi_to_hz

_WINDOW_S = 0.096
_ROWS_PER_SEMITONE = 5
_RANGE_DB = 55
_CONTOUR_COLOUR, _NOTE_COLOUR = "#e8202a", "#1f77b4"


def write_png(
    melody: Melody, path: str | Path, *, audio: np.ndarray, sample_rate: int, title: str = ""
) -> None:
    """Draw the contour and its notes over the song's spectrogram, on an axis of pitch.

    Args:
        melody: Its voiced frames and its `notes()` are drawn.
        path: The PNG file to write.
        audio: The song in mono, shape (samples,).
        sample_rate: Its rate in Hz.
        title: A heading for the picture.

    >>> write_png(Melody.silent(0.5), "song.png", audio=np.zeros(4000), sample_rate=8000)
    >>> Path("song.png").read_bytes()[1:4]
    b'PNG'
    """
    from matplotlib.figure import Figure  # slow to import, and most runs draw nothing

    duration_s = max(len(audio) / sample_rate, _WINDOW_S)
    contour = hz_to_midi(np.where(melody.voiced, melody.frequencies, 0))
    low, high = _pitch_range(contour)
    figure = Figure(figsize=(float(np.clip(duration_s / 2, 12, 30)), 5), layout="constrained")
    axes = figure.subplots()
    axes.imshow(
        spectrogram_db(audio, sample_rate, low, high),
        extent=(0, duration_s, low, high),
        origin="lower",
        aspect="auto",
        cmap="gray_r",
        vmin=-_RANGE_DB,
        vmax=10,  # short of black, so that the lines show on the loudest partials
    )
    notes = melody.notes()
    axes.hlines(
        [note.midi for note in notes],
        [note.onset for note in notes],
        [note.offset for note in notes],
        colors=_NOTE_COLOUR,
        linewidth=6,
        alpha=0.45,
        label="notes",
    )
    axes.plot(melody.times, contour, color=_CONTOUR_COLOUR, linewidth=1.2, label="melody")
    octaves = range(-(-low // 12) * 12, high + 1, 12)
    axes.set_yticks(octaves, [f"C{c // 12 - 1}\n{float(midi_to_hz(c)):.0f} Hz" for c in octaves])
    axes.set(xlim=(0, duration_s), ylim=(low, high), xlabel="Time (s)")
    axes.set_title(title.encode(errors="replace").decode(), parse_math=False)
    axes.legend(loc="upper right", ncols=2)
    with atomic_path(path) as partial, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(partial, format="png", dpi=110)


def _pitch_range(contour: np.ndarray) -> tuple[int, int]:
    """MIDI numbers that frame the melody, with room for its first harmonics."""
    if np.isnan(contour).all():
        return USUAL_MIDI_RANGE
    return int(np.nanmin(contour)) - 7, int(np.nanmax(contour)) + 15


def spectrogram_db(
    audio: np.ndarray, sample_rate: int, low: int, high: int, *, most_columns: int = 3000
) -> np.ndarray:
    """A log-frequency spectrogram for plotting.

    Args:
        audio: Mono, shape (samples,).
        sample_rate: In Hz.
        low: The bottom edge, as a MIDI number.
        high: The top edge, as a MIDI number.
        most_columns: Columns are 10 ms apart, or further if there would be more than this.

    Returns:
        dB relative to the peak, shape (5 × (high - low), columns), with the lowest pitch first.
    """
    size = round(_WINDOW_S * sample_rate)
    if len(audio) == 0:
        audio = np.zeros(1, np.float32)
    n_columns = int(np.clip(len(audio) / sample_rate / 0.01, 1, most_columns))
    centres = ((np.arange(n_columns) + 0.5) * len(audio) / n_columns).astype(int)
    rows = low + (np.arange((high - low) * _ROWS_PER_SEMITONE) + 0.5) / _ROWS_PER_SEMITONE
    rows_hz, bins_hz = midi_to_hz(rows), np.fft.rfftfreq(2 * size, 1 / sample_rate)
    magnitude = np.empty((len(rows), n_columns))
    for columns in block_ranges(n_columns):
        frames = frames_at(audio, centres[columns], length=size)
        block = np.abs(spectra(frames, np.hanning(size), fft_size=2 * size))
        magnitude.T[columns] = [np.interp(rows_hz, bins_hz, each, right=0) for each in block]
    return 20 * np.log10(magnitude / (magnitude.max() or 1) + 1e-6)
