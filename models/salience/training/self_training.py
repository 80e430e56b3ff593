"""Let a trained model label what a corpus leaves unknown.

It gives the note onsets of real singing, which it hears without the backing, and the lines of real
music wherever it is sure of them.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d
from scipy.signal import find_peaks

from topline.audio import resample
from topline.data_prep.corpus import Clip
from topline.data_prep.studio.signals import STUDIO_RATE_HZ
from topline.files.atomic import atomic_path
from topline.models.salience import decoding
from topline.models.salience.inference import ONSET, VOICING, Listener
from topline.models.salience.spectra import FRAME_S
from topline.models.salience.training.stems import StoredClip
from topline.models.salience.weights import SalienceModel
from topline.pitch import midi_to_hz
from topline.progress import progress

_ONSET_THRESHOLD = 0.3
_MIN_NOTE_FRAMES = 4
_SURE = 0.8
# A line counts only where the teacher is mostly sure for this long around a frame.
_SURE_FRAMES = 51


def label_with_teacher(teacher: SalienceModel, clips: Sequence[Clip], folder: Path) -> None:
    """Write the labels for each clip that lacks some, as `folder/<its file name>`."""
    listener = Listener(teacher)
    for clip in progress(clips, "Labelling"):
        path = folder / clip.path.name
        if not path.exists() and (labels := _labels(listener, teacher, StoredClip(clip, "any"))):
            with atomic_path(path) as partial, partial.open("wb") as stream:
                np.savez(stream, allow_pickle=False, **labels)


def _labels(listener: Listener, teacher: SalienceModel, clip: StoredClip) -> dict[str, np.ndarray]:
    def hear(stem: str, leads: Sequence[str]) -> np.ndarray:
        audio = clip.arrays[stem].astype(np.float32)
        audio = resample(audio, STUDIO_RATE_HZ, teacher.front_end.sample_rate_hz)
        return np.concatenate([block for _, block in listener.hear([audio], leads)], axis=1)

    if clip.is_voiceless_music:
        frames = len(clip.arrays["any.f0_hz"])
        leads = [lead for lead in ("any", "bass") if lead in teacher.leads]
        return {
            f"{lead}.f0_hz": _sure_line(heard, teacher.front_end.bin_midi)[:frames]
            for lead, heard in zip(leads, hear("backing", leads), strict=True)
        }
    if "foreground" in clip.arrays and "any.onsets_s" not in clip.arrays:
        is_sung = bool((clip.arrays["voice.f0_hz"] > 0).any())
        (heard,) = hear("foreground", ["any"])
        onsets_s = (
            FRAME_S * find_peaks(heard[:, ONSET], _ONSET_THRESHOLD, distance=_MIN_NOTE_FRAMES)[0]
        )
        return {f"{lead}.onsets_s": onsets_s for lead in ("any", "voice")[: 1 + is_sung]}
    return {}


def _sure_line(probabilities: np.ndarray, bin_midi: np.ndarray) -> np.ndarray:
    """Labels on the corpus's grid: Hz or 0 where the teacher is sure, and NaN elsewhere."""
    voicing = probabilities[:, VOICING]
    peaks = decoding.pick_peaks(probabilities[:, :VOICING], bin_midi)
    sounds = (voicing > _SURE) & (peaks.probability[:, 0] > _SURE)
    rests = minimum_filter1d(1 - voicing, 3) > _SURE
    is_steady = uniform_filter1d((sounds | rests).astype(float), _SURE_FRAMES) > 0.5
    f0_hz = np.where(sounds, midi_to_hz(peaks.midi[:, 0]), np.where(rests, 0, np.nan))
    return np.repeat(np.where(is_steady, f0_hz, np.nan), 2)[1:].astype(np.float32)
