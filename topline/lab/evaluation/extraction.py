"""Run a system on a clip, as it is or degraded, unless the cache has the estimate."""

import hashlib
import math
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from uuid import UUID

import numpy as np

from topline.audio import resample
from topline.errors import ToplineError
from topline.lab.evaluation.clips import EvaluationClip
from topline.lab.evaluation.degradations import Degradation
from topline.lab.evaluation.entrants import Entrant, build_system
from topline.lab.evaluation.estimate_cache import Estimate, EstimateCache
from topline.melody import Melody

_WARM_UP_S = 2
_warmed_up: set[UUID] = set()


@dataclass(frozen=True)
class Sound:
    """A clip's audio, clean or degraded. `digest` is that of its clean samples."""

    clip: EvaluationClip
    digest: str
    duration_s: float
    degradation: Degradation | None = None

    @classmethod
    def of(cls, clip: EvaluationClip) -> "Sound":
        """Decode and hash the clip. The samples are not kept, as they may be hours long."""
        audio, rate_hz = clip.audio(None)
        digest = hashlib.sha256(f"{rate_hz} Hz".encode())
        digest.update(np.ascontiguousarray(audio).data)
        return cls(clip, digest.hexdigest(), len(audio) / rate_hz)

    def estimate(self, entrant: Entrant, cache: EstimateCache | None) -> Estimate:
        """The entrant's melody, at the times and pitches of the undegraded clip."""
        key = hashlib.sha256(f"{self.digest} {self.degradation!r}".encode()).hexdigest()[:32]
        estimate = cache.find(key) if cache else None
        if estimate is None:
            estimate = self._extract(entrant)
            if cache:
                cache.store(key, estimate)
        if self.degradation is None:
            return estimate
        # Degraded audio is not timed, since the time would include degrading it.
        return estimate._replace(melody=self.degradation.restore(estimate.melody), cpu_s=math.nan)

    def _extract(self, entrant: Entrant) -> Estimate:
        """The melody, and the CPU seconds spent on decoding and extraction."""
        system = build_system(entrant)
        analysis_rate_hz = getattr(system, "analysis_rate_hz", None)
        if entrant.token not in _warmed_up and self.degradation is None:
            _warmed_up.add(entrant.token)
            audio, rate_hz = self._audio(analysis_rate_hz)
            # Warm up, so that imports and JIT compilation are not timed. Errors are raised below.
            with suppress(Exception):
                system.extract(audio[len(audio) // 2 :][: _WARM_UP_S * rate_hz], rate_hz)
        started_s = _cpu_s(system)
        melody = system.extract(*self._audio(analysis_rate_hz))
        cpu_s = _cpu_s(system) - started_s
        if not isinstance(melody, Melody):
            raise ToplineError(f"extract returned {type(melody).__name__}; return a topline.Melody")
        if not (np.isfinite(melody.frequencies).all() and np.isfinite(melody.times).all()):
            raise ToplineError("the melody holds NaN or infinity; use 0 Hz for no pitch")
        return Estimate(melody, cpu_s)

    def _audio(self, wanted_rate_hz: int | None) -> tuple[np.ndarray, int]:
        if self.degradation is None:
            return self.clip.audio(wanted_rate_hz)
        audio, rate_hz = self._degraded
        wanted_rate_hz = wanted_rate_hz or rate_hz
        # A copy, so that a system that changes its input cannot change the next one's.
        return resample(audio, rate_hz, wanted_rate_hz).copy(), wanted_rate_hz

    @cached_property
    def _degraded(self) -> tuple[np.ndarray, int]:
        assert self.degradation is not None
        audio, rate_hz = self.clip.audio(None)
        random = np.random.default_rng(int(self.digest, 16))
        return self.degradation.apply(audio, rate_hz, random) if len(audio) else audio, rate_hz


def _cpu_s(system: object) -> float:
    """This process's CPU time, plus that of any program that the system runs."""
    return time.process_time() + getattr(system, "external_cpu_s", 0.0)
