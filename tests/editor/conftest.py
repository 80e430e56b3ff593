import threading
from contextlib import ExitStack, closing

import numpy as np
import pytest
import soundfile

from topline.editor.library import Library
from topline.editor.notices import forwarding_warnings
from topline.editor.song_files import SongFiles
from topline.editor.uploads import Uploads
from topline.editor.web.server import Server
from topline.models.neural.system import Activations
from topline.models.salience.system import SalienceSystem
from topline.systems import system_settings

# (start, end, {MIDI number: probability}, voicing). From 3 to 4.5 s, 79 wins, with less
# than half of the probability, but 67 is right.
TUNE = [
    (0.0, 0.5, {60: 1}, 0.01),
    (0.5, 2.0, {60: 0.97, 72: 0.03}, 0.99),
    (2.0, 3.0, {64: 1}, 0.99),
    (3.0, 4.5, {79: 0.45, 67: 0.38, 55: 0.17}, 0.99),
    (4.5, 6.0, {65: 1}, 0.99),
    (6.0, 7.0, {62: 1}, 0.05),
    (7.0, 9.0, {60: 1}, 0.99),
]
# The same tune as another lead hears it: each note changes 20 ms later. The rest is doubtful.
LATE = [(start and start + 0.02, end + 0.02, peaks, max(v, 0.4)) for start, end, peaks, v in TUNE]
LINES = {"any": TUNE, "bass": [(0, 9, {48: 1}, 0.99)], "voice": LATE}


class ScriptedSystem(SalienceSystem):
    """The real tracker, on activations that are written out above, whatever the audio."""

    def __init__(self, *, leads=("any", "bass"), semitones=0, notes_model="rules"):
        super().__init__(**system_settings("salience", notes_model=notes_model))
        self.leads, self.semitones, self.runs = leads, semitones, 0

    def analyse(self, audio, leads=None):
        self.runs += 1
        duration_s = sum(map(len, audio)) / self.analysis_rate_hz
        times = np.arange(int(duration_s / self.frame_s) + 2) * self.frame_s
        yield {lead: self._scripted(LINES[lead], times) for lead in self.leads}

    def _scripted(self, line, times):
        pitch, voicing = np.full((len(times), len(self.bin_midi)), 1e-9), np.zeros(len(times))
        for start, end, peaks, sounding in line:
            frames = (times > start - 1e-6) & (times < end - 1e-6)
            voicing[frames] = sounding
            for midi, probability in peaks.items():
                peak = np.exp(-(((self.bin_midi - midi - self.semitones) / 0.3) ** 2))
                pitch[frames] += probability * peak / peak.sum()
        return Activations(0, pitch.astype(np.float32), voicing, np.zeros(len(times)), -times)


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TOPLINE_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def new_system():
    return ScriptedSystem


@pytest.fixture
def new_recording(tmp_path):
    """Eight seconds of 1 kHz, which is far from the melody, so that a test can hear which plays."""

    def make(name="song", annotator="ada", duration_s=8, **options):
        audio = tmp_path / f"{name}.wav"
        soundfile.write(audio, 0.3 * np.sin(np.arange(int(duration_s * 16000)) * np.pi / 8), 16000)
        return SongFiles(audio, audio.name, tmp_path / "out" / name, annotator, **options)

    return make


@pytest.fixture
def open_song(new_system, new_recording):
    """Each call is like starting the editor again."""

    def start(recording=None, system=None):
        system = system or new_system()
        identity = repr((system.leads, getattr(system, "semitones", None)))
        with forwarding_warnings():
            return Library([recording or new_recording()], system, identity=identity).open(0).wait()

    return start


@pytest.fixture
def serve(new_system, new_recording, tmp_path):
    """Start a server in a thread, and give its address."""
    with ExitStack() as stack:

        def start(*recordings, uploads=False):
            folder = Uploads(tmp_path / "out", "ada") if uploads else None
            recordings = recordings if recordings or uploads else [new_recording()]
            library = Library(recordings, new_system(), identity="", uploads=folder)
            server = Server(stack.enter_context(closing(library)))
            thread = threading.Thread(target=server.run)
            thread.start()
            stack.callback(thread.join)
            stack.callback(server.stop)
            return server.address

        yield start
