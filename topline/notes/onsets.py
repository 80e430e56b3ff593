"""Onset detection by peak picking on a system's onset strength, or on dips in its confidence."""

import numpy as np

from topline.notes.types import PitchTrack
from topline.spans import is_peak, maxima_beside, window_maxima

# A peak of `Melody.onset_strength` starts a note if it is above one of these three.
ONSET_THRESHOLD = 0.35
# In a run or a trill: it has such peaks on both sides, closer than those that vibrato causes.
ORNAMENT_THRESHOLD = 0.1
ORNAMENT_GAP_S = 0.125
# Between repeated notes: it is an isolated peak, with a steady, confident pitch on both sides.
REPEAT_THRESHOLD = 0.06
REPEAT_REACH_S = 0.2
REPEAT_RANGE_SEMITONES = 0.3
REPEAT_CONFIDENCE = 0.95
REPEAT_CONTRAST = 5.0
# For a system with no onset strength, a dip in confidence this deep starts a note.
MIN_DIP = 0.4
_DIP_REACH_S = 0.15
_PEAK_WIDTH_S = 0.06


def find_onsets(
    melody: PitchTrack, midi: np.ndarray, hop_s: float, min_note_s: float
) -> np.ndarray:
    """Find the frames on which a note starts.

    Args:
        melody: Gives the onset strength, the confidence and the voicing.
        midi: Its pitch as fractional MIDI numbers, shape (frames,).
        hop_s: The time between frames, in seconds.
        min_note_s: A peak must be the highest within this many seconds on each side.

    Returns:
        Booleans, shape (frames,).
    """

    def frames(duration_s: float) -> int:
        return max(round(duration_s / hop_s), 1)

    strength = melody.onset_strength
    if strength is None:
        around = np.minimum(*maxima_beside(melody.confidence, frames(_DIP_REACH_S)))
        dips = around - melody.confidence
        return is_peak(dips, frames(min_note_s)) & (dips > MIN_DIP)

    peaks = np.where(is_peak(strength, frames(min_note_s)), strength, 0)
    in_ornament = np.minimum(peaks, np.minimum(*maxima_beside(peaks, frames(ORNAMENT_GAP_S))))

    reach, width = frames(REPEAT_REACH_S), frames(_PEAK_WIDTH_S)
    clear = np.where(melody.voiced & (melody.confidence > REPEAT_CONFIDENCE), midi, np.nan)
    clear = np.pad(clear, reach, constant_values=np.nan)
    pitch_range = window_maxima(clear, 2 * reach + 1) + window_maxima(-clear, 2 * reach + 1)
    background = np.maximum(*maxima_beside(strength, reach, skip=width))
    repeats = (pitch_range < REPEAT_RANGE_SEMITONES) & (peaks > REPEAT_CONTRAST * background)
    return (
        (peaks > ONSET_THRESHOLD)
        | (in_ornament > ORNAMENT_THRESHOLD)
        | (repeats & (peaks > REPEAT_THRESHOLD))
    )
