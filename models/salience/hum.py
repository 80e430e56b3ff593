"""Keep mains hum out of a live melody.

With a whole file, the network can reject a constant drone. A stream has too little context, so hum
that is there from the start looks like a note. Unlike a note, though, hum lies exactly on the
harmonics of 50 or 60 Hz, and its phase is stable.
"""

from dataclasses import replace

import numpy as np

from topline.melody import Melody

_MAINS_HZ = (50, 60)
# The network's pitch for hum is up to this far from a harmonic of the mains.
_PITCH_ERROR_HZ = 9.0
_WINDOW_S, _AHEAD_S, _MIN_PERIODS = 0.2, 0.02, 3
_HIGHEST_PARTIAL_HZ = 1200
_MIN_STABLE_SHARE = 0.8
# A pitch above the second harmonic is hum only if the mains' other harmonics are this strong.
_MIN_OTHER_HARMONICS = 0.2


class HumGate:
    """Unvoices the frames whose pitch belongs to mains hum, in consecutive pieces of a melody."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        # By mains frequency: the harmonic that the pitch is near (0 for none), and since when.
        self._near = dict.fromkeys(_MAINS_HZ, (0, 0.0))

    def apply(self, melody: Melody, audio: np.ndarray, start_s: float) -> Melody:
        """Gate the melody's next frames.

        Args:
            audio: The mono audio around them, at `rate_hz`, shape (samples,).
            start_s: The time of its first sample.
        """
        audio = np.trim_zeros(audio, "b")  # the padding after a stream's end
        is_hum = np.zeros(len(melody.times), bool)
        pitches_hz = np.where(melody.voiced, melody.frequencies, 0).tolist()
        for frame, (time_s, hz) in enumerate(zip(melody.times.tolist(), pitches_hz, strict=True)):
            for mains_hz in _MAINS_HZ:
                harmonic = round(hz / mains_hz)
                if abs(hz - harmonic * mains_hz) > _PITCH_ERROR_HZ:
                    harmonic = 0
                if harmonic != self._near[mains_hz][0]:
                    self._near[mains_hz] = harmonic, time_s
                if harmonic:
                    from_s = max(self._near[mains_hz][1], time_s + _AHEAD_S - _WINDOW_S, start_s)
                    heard = audio[round((from_s - start_s) * self._rate_hz) :]
                    is_hum[frame] |= self._is_hum(heard, mains_hz, harmonic)
        if not is_hum.any():
            return melody
        confidence = np.where(is_hum, 0, melody.confidence)
        return replace(melody, voiced=melody.voiced & ~is_hum, confidence=confidence)

    def _is_hum(self, audio: np.ndarray, mains_hz: int, harmonic: int) -> bool:
        """Whether the partials of this pitch, at the audio's start, are those of the mains."""
        period = self._rate_hz / mains_hz
        periods = min(int(len(audio) / period), round(_WINDOW_S * mains_hz))
        count = _HIGHEST_PARTIAL_HZ // mains_hz
        if periods < _MIN_PERIODS or harmonic > count:
            return False
        # Over whole periods, each harmonic of the mains falls in one bin of the spectrum.
        power = np.abs(np.fft.rfft(audio[: round(periods * period)])) ** 2
        bands = power[periods - periods // 2 :][: count * periods].reshape(count, periods)
        on_harmonics, own = bands[:, periods // 2], slice(harmonic - 1, None, harmonic)
        stable = on_harmonics[own].sum()
        if stable <= _MIN_STABLE_SHARE * bands[own].sum():
            return False
        others = np.delete(bands, own, axis=0)
        stable_others = on_harmonics.sum() - stable
        return harmonic <= 2 or bool(
            stable_others > max(_MIN_OTHER_HARMONICS * stable, _MIN_STABLE_SHARE * others.sum())
        )
