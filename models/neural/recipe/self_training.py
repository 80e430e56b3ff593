"""Self-training: a teacher model adds pseudo-labels where a corpus has none.

| Clip | What is added |
| --- | --- |
| A song without labels | Its lines and their onsets, wherever the teacher is confident |
| Real music without singing | Its lines `any` and `bass`, wherever the teacher is confident |
| A scene without onset labels | The onsets, which the teacher finds in the isolated lead |

With a probe, the voicing of `voice` combines the network's and the probe's log odds, and clips of
real music or real singing also get the speech encoder's features, to distil.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d
from scipy.signal import find_peaks

from topline.audio import resample
from topline.data_prep.corpus import LABEL_HOP_S, Clip
from topline.data_prep.sources.wideband import WIDE_MIX
from topline.data_prep.studio.signals import STUDIO_RATE_HZ, frames_from
from topline.files.atomic import atomic_path
from topline.models.neural import decoding
from topline.models.neural.front_ends import FRAME_S
from topline.models.neural.inference import ONSET, VOICING, Listener
from topline.models.neural.recipe.stems import StoredClip
from topline.models.neural.weights import NetworkModel
from topline.models.pretrained.probe import PROBE_HOP_S, SingerProbe
from topline.parallel import map_threads
from topline.pitch import midi_to_hz

Labels = dict[str, np.ndarray]

_ONSET_THRESHOLD = 0.3
_MIN_NOTE_FRAMES = 4
_SURE = 0.8
# A label is kept only if the teacher is confident in most of this many frames around it.
_SURE_FRAMES = 51
# Scenes whose lead is a real voice, as it was recorded.
_REAL_VOICES = ("recorded", "rapped")
_NEAR_SINGING_S = 0.15


class Teacher:
    """Makes pseudo-labels with a trained network, and optionally a probe on a speech encoder."""

    def __init__(self, model: NetworkModel, probe: SingerProbe | None = None) -> None:
        self._model, self._probe, self._listener = model, probe, Listener(model)

    def label(self, clips: Sequence[Clip], folder: Path) -> None:
        """Write the labels for each clip that lacks some, as `folder/<its file name>`."""

        def write(clip: Clip) -> None:
            path = folder / clip.path.name
            if not path.exists() and (labels := self._labels(clip)):
                with atomic_path(path) as partial, partial.open("wb") as stream:
                    np.savez(stream, allow_pickle=False, **labels)

        map_threads(write, clips, description="Labelling")

    def _labels(self, clip: Clip) -> Labels:
        stored = StoredClip(clip, "any")
        if stored.is_unlabelled:
            return self._music_labels(stored, WIDE_MIX, ("any", "voice", "bass"))
        if stored.is_voiceless_music:
            return self._music_labels(stored, "backing", ("any", "bass"))
        if "foreground" in stored.arrays and "any.onsets_s" not in stored.arrays:
            return self._lead_labels(stored, is_real_voice=clip.source in _REAL_VOICES)
        return {}

    def _music_labels(self, clip: StoredClip, stem: str, leads: Sequence[str]) -> Labels:
        audio, labels = clip.arrays[stem].astype(np.float32), {}
        heard = self._hear(audio, [lead for lead in leads if lead in self._model.leads])
        if self._probe:
            verdict = self._probe.hear(audio, STUDIO_RATE_HZ)
            labels["features"] = verdict.components.astype(np.float16)
            if (voice := heard.get("voice")) is not None:
                nats = self._probe.evidence(verdict, np.arange(len(voice)) * FRAME_S)
                voice[:, VOICING] = decoding.biased(voice[:, VOICING], nats)
        if "voice" in heard and "any" in heard:  # Where somebody sings, that is the melody.
            is_sung = heard["voice"][:, VOICING] > np.maximum(heard["any"][:, VOICING], 0.5)
            heard["any"][is_sung] = heard["voice"][is_sung]
        frames = len(clip.arrays["any.f0_hz"])
        for lead, probabilities in heard.items():
            f0_hz = _sure_line(probabilities, self._model.front_end.bin_midi)
            labels[f"{lead}.f0_hz"] = f0_hz[:frames]
            if clip.is_unlabelled and self._listener.has_onsets:
                labels[f"{lead}.onsets_s"] = _onsets_s(probabilities)
        return labels

    def _lead_labels(self, clip: StoredClip, *, is_real_voice: bool) -> Labels:
        audio, is_sung = (
            clip.arrays["foreground"].astype(np.float32),
            clip.arrays["voice.f0_hz"] > 0,
        )
        onsets_s = _onsets_s(self._hear(audio, ["any"])["any"])
        leads = ("any", "voice")[: 1 + is_sung.any()] if self._listener.has_onsets else ()
        labels = {f"{lead}.onsets_s": onsets_s for lead in leads}
        if self._probe and is_real_voice:
            # The student's input has a backing too, so keep the features only near singing.
            features = self._probe.hear(audio, STUDIO_RATE_HZ).components
            rows = ((np.arange(len(features)) + 0.5) * PROBE_HOP_S / LABEL_HOP_S).astype(int)
            away_s = frames_from(is_sung)[rows.clip(max=len(is_sung) - 1)] * LABEL_HOP_S
            features[away_s > _NEAR_SINGING_S] = np.nan
            labels["features"] = features.astype(np.float16)
        return labels

    def _hear(self, audio: np.ndarray, leads: Sequence[str]) -> dict[str, np.ndarray]:
        audio = resample(audio, STUDIO_RATE_HZ, self._model.front_end.sample_rate_hz)
        blocks = [block for _, block in self._listener.hear([audio], leads)]
        return dict(zip(leads, np.concatenate(blocks, axis=1), strict=True))


def _onsets_s(probabilities: np.ndarray) -> np.ndarray:
    peaks = find_peaks(probabilities[:, ONSET], _ONSET_THRESHOLD, distance=_MIN_NOTE_FRAMES)[0]
    return FRAME_S * peaks


def _sure_line(probabilities: np.ndarray, bin_midi: np.ndarray) -> np.ndarray:
    """F0 labels every 10 ms: Hz, or 0 for unvoiced, where the teacher is confident; else NaN."""
    voicing = probabilities[:, VOICING]
    peaks = decoding.pick_peaks(probabilities[:, :VOICING], bin_midi)
    sounds = (voicing > _SURE) & (peaks.probability[:, 0] > _SURE)
    rests = minimum_filter1d(1 - voicing, 3) > _SURE
    is_steady = uniform_filter1d((sounds | rests).astype(float), _SURE_FRAMES) > 0.5
    f0_hz = np.where(sounds, midi_to_hz(peaks.midi[:, 0]), np.where(rests, 0, np.nan))
    return np.repeat(np.where(is_steady, f0_hz, np.nan), 2)[1:].astype(np.float32)
