"""Align a chart with its recording, by cross-correlating its notes with pitch-class salience.

No melody extractor takes part, so the alignment favours none of the systems that it helps to score.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from topline.annotations.ultrastar.chart import Chart
from topline.audio import read_audio
from topline.audio.frames import frame_blocks, hann, spectra, standardise
from topline.pitch import midi_to_hz

MAX_LAG_S = 20.0
# Real charts score 17 to 30 on their own songs, and up to 7 on others.
MIN_SCORE = 9.0
RATE_HZ = 8000

_HOP, _WINDOW, _FFT_SIZE = 80, 512, 1024
_HOP_S = _HOP / RATE_HZ
_BINS_PER_SEMITONE = 3
_CLASSES = 12 * _BINS_PER_SEMITONE
_LOWEST_MIDI, _OCTAVES = 40, 4
_HARMONICS, _HARMONIC_DECAY, _LOWEST_PARTIAL_HZ = 10, 0.85, 180.0
_ENVELOPE_BINS, _ENVELOPE_FLOOR, _SUSTAIN_FRAMES = 25, 0.05, 101

_SECTION_NOTES = 30
# A section does not fit if its correlation is under this share of the sections' upper quartile,
_WEAK_SECTION = 0.25
# or under this share of its own best correlation at a lag that differs by between these times.
_DISPLACED_SECTION, _DISPLACEMENT_S = 0.7, (0.08, 0.5)
_MIN_FITTING_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class ChartFit:
    """How a chart fits a recording.

    Attributes:
        chart: Moved by the lag. Sections that do not fit are added to its unlabelled spans.
        lag_s: How much later the notes are heard than written.
        score: The correlation's peak, in standard deviations over all lags and transpositions.
        semitones: How much higher the notes are heard than written, from −6 to 5.
        fitting_share: The share of the chart's sections that fit at this lag.
    """

    chart: Chart
    lag_s: float = 0.0
    score: float = 0.0
    semitones: int = 0
    fitting_share: float = 0.0

    def misfit(self, min_score: float = MIN_SCORE) -> str:
        """Why the chart should not be used with this recording, and the remedy; "" if it fits."""
        if not len(self.chart.pitched_notes):
            return "the chart has no pitched note within its audio; check #GAP, or leave it out"
        if self.score < min_score:
            return (
                f"the chart does not fit its audio (score {self.score:.1f}, under {min_score:g}); "
                "check #BPM and #GAP, and that the audio is this version, with its singer"
            )
        if self.semitones:
            return (
                f"the audio is in another key than the chart ({self.semitones:+d} semitones); "
                "transpose the chart"
            )
        if self.fitting_share < _MIN_FITTING_SHARE:
            return (
                f"only {self.fitting_share:.0%} of the chart fits its audio at any one lag; "
                "check #BPM, and that the audio is this version"
            )
        return ""


def fit_to_file(chart: Chart, audio_path: str | Path) -> ChartFit:
    """Like `fit_chart`, for an audio file."""
    return fit_chart(chart, *read_audio(audio_path, sample_rate=RATE_HZ))


def fit_chart(chart: Chart, audio: np.ndarray, sample_rate: int) -> ChartFit:
    """Find the lag, to 10 ms, at which a chart best fits mono audio of shape (samples,)."""
    duration_s = len(audio) / sample_rate
    notes = chart.pitched_notes
    if not len(notes):
        return ChartFit(chart)
    reach = round(MAX_LAG_S / _HOP_S)
    lags_s = np.arange(-reach, reach + 1) * _HOP_S
    salience = pitch_class_salience(audio, sample_rate)
    cumulative = np.cumsum(np.pad(salience, ((1, 0), (0, 0))), axis=0)
    sections = np.array_split(notes, max(len(notes) // _SECTION_NOTES, 1))
    by_section = np.array([_correlation(section, cumulative, reach) for section in sections])
    total = by_section.sum(axis=0)
    # Lags that put most notes outside the audio would make the spread look small.
    middle_s = np.median(notes[:, 0]) + lags_s
    usual = total[(middle_s >= 0) & (middle_s <= duration_s)]
    if not usual.any():
        return ChartFit(chart.shifted(0, duration_s=duration_s))
    lag, shift = map(int, np.unravel_index(total.argmax(), total.shape))
    fits = _fitting_sections(by_section[:, :, shift], lag)
    # A section that does not fit may be sung anywhere between its neighbours.
    after_s = [-np.inf, *(section[-1, 1] for section in sections[:-1])]
    before_s = [*(section[0, 0] for section in sections[1:]), np.inf]
    misfits_s = np.column_stack([after_s, before_s])[~fits]
    marked = replace(chart, unlabelled_spans_s=np.vstack([chart.unlabelled_spans_s, misfits_s]))
    return ChartFit(
        marked.shifted(lags_s[lag], duration_s=duration_s),
        lag_s=round(float(lags_s[lag]), 2),
        score=float(total.max() / usual.std()),
        semitones=(round(shift / _BINS_PER_SEMITONE) + 6) % 12 - 6,
        fitting_share=float(fits.mean()),
    )


def pitch_class_salience(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    """Harmonic summation of the whitened spectrum, folded into a chromagram.

    A 1 s moving mean is subtracted, so that the starts and ends of notes count and held chords
    do not.

    Args:
        audio: Mono, shape (samples,).
        sample_rate: In Hz.

    Returns:
        Shape (frames, 36), with frames 10 ms apart and bins a third of a semitone apart, from E.
    """
    weights, window, blocks = _harmonic_weights(), hann(_WINDOW), []
    audio = standardise(audio, sample_rate, to_rate=RATE_HZ)
    for frames in frame_blocks(audio, length=_WINDOW, hop=_HOP):
        magnitudes = np.sqrt(np.abs(spectra(frames, window, fft_size=_FFT_SIZE)))
        envelope = _moving_mean(magnitudes.T, _ENVELOPE_BINS).T
        sums = (magnitudes - envelope) / (envelope + _ENVELOPE_FLOOR) @ weights
        blocks.append(sums.reshape(-1, _OCTAVES, _CLASSES).max(axis=1))
    salience = np.concatenate(blocks).astype(float)
    salience -= salience.mean(axis=1, keepdims=True)
    return salience - _moving_mean(salience, _SUSTAIN_FRAMES)


def _harmonic_weights() -> np.ndarray:
    """Shape (spectral bins, pitches). Low partials are left out, since the bass has them."""
    f0_hz = midi_to_hz(_LOWEST_MIDI + np.arange(_OCTAVES * _CLASSES) / _BINS_PER_SEMITONE)
    bins = np.arange(_FFT_SIZE // 2 + 1)[:, None]
    weights = np.zeros((len(bins), len(f0_hz)), np.float32)
    for harmonic in range(1, _HARMONICS + 1):
        partial_hz = harmonic * f0_hz
        nearness = (1 - np.abs(bins - partial_hz * _FFT_SIZE / RATE_HZ)).clip(0)
        weights += _HARMONIC_DECAY**harmonic * nearness * (partial_hz > _LOWEST_PARTIAL_HZ)
    return weights


def _moving_mean(values: np.ndarray, width: int) -> np.ndarray:
    """The centred mean over an odd number of rows."""
    sums = np.cumsum(np.pad(values, ((width // 2 + 1, width // 2), (0, 0)), mode="edge"), axis=0)
    return (sums[width:] - sums[:-width]) / width


def _correlation(notes: np.ndarray, cumulative: np.ndarray, reach: int) -> np.ndarray:
    """The salience under the notes, shape (lags, transpositions), from its cumulative sum."""
    lags = np.arange(-reach, reach + 1)
    total = np.zeros((len(lags), _CLASSES))
    for onset_s, offset_s, midi in notes:
        start = round(onset_s / _HOP_S)
        stop = max(round(offset_s / _HOP_S), start + 1)
        before, after = (cumulative.take(at + lags, axis=0, mode="clip") for at in (start, stop))
        own_bin = int(midi - _LOWEST_MIDI) * _BINS_PER_SEMITONE
        total += np.roll(after - before, -own_bin, axis=1) / np.sqrt(stop - start)
    return total


def _fitting_sections(correlations: np.ndarray, lag: int) -> np.ndarray:
    """Whether each section fits at the index `lag`, given shape (sections, lags)."""
    here = correlations[:, lag]
    distance_s = np.abs(np.arange(correlations.shape[1]) - lag) * _HOP_S
    is_displaced = (distance_s >= _DISPLACEMENT_S[0]) & (distance_s <= _DISPLACEMENT_S[1])
    elsewhere = correlations[:, is_displaced].max(axis=1)
    return (here > _WEAK_SECTION * np.quantile(here, 0.75)) & (
        here > _DISPLACED_SECTION * elsewhere
    )
