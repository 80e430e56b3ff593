"""The studio makes contour, level and effects independent of whether the lead is sung."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile

from topline.data_prep.labelling.yin import yin
from topline.data_prep.studio import effects
from topline.data_prep.studio.contour import Manner, perform, pitch_correction
from topline.data_prep.studio.instruments.imitation import on_synthesizer
from topline.data_prep.studio.materials import read_voice
from topline.data_prep.studio.voices.phrases import replay
from topline.data_prep.studio.voices.recordings import Voice
from topline.data_prep.studio.voices.singer import Style, interpret, sing
from topline.midi.song import SongNote
from topline.pitch import hz_to_midi

RISING = [SongNote(0.4 * i, 0.4 * i + 0.4, 55 + 2 * (i % 4), 90) for i in range(200)]
PLAIN = Manner(0.05, 0, 5, 0.1, 0, 0, 0)


def heard_midi(take):
    hz, periodicity = yin(take.audio, 16000, fmin_hz=80, fmax_hz=800)
    clear = (periodicity > 0.9) & (take.f0_hz > 0)
    return hz_to_midi(hz[clear]), hz_to_midi(take.f0_hz[clear])


def test_a_slow_tuner_keeps_the_vibrato_and_mends_the_intonation():
    sung = 60.25 + 0.2 * np.sin(2 * np.pi * 6 * np.arange(300) / 100)
    tuned = (sung + pitch_correction(sung, 0.2))[150:]
    assert tuned.mean() == pytest.approx(60, abs=0.02)
    assert np.ptp(tuned) > 0.35


def test_resampling_snaps_a_real_recording_to_semitones(tmp_path, hum_along, tune):
    pytest.importorskip("torch", reason="singing needs the salience extra")
    soundfile.write(tmp_path / "voice.wav", hum_along(tune - 9.9), 8000)
    voice, off = read_voice(str(tmp_path / "voice.wav")), {}
    for retune_s in (None, 0.0):
        rng = np.random.default_rng(1)
        take = replay(voice, 2, frames=601, rng=rng, is_voice=True, retune_s=retune_s)
        heard, labelled = heard_midi(take)
        assert np.percentile(np.abs(heard - labelled), 90) < 0.1
        off[retune_s] = np.median(np.abs(heard - np.round(heard)))
    assert off[0.0] < 0.03 < 0.12 < off[None]


def test_a_synthesizer_has_the_singers_pitch_but_not_the_formants():
    notes, voice = RISING[:10], Voice((), 58)
    style = Style(replace(PLAIN, vibrato=0.4, drift=0.1), words_seed=0, words="formants")
    performance = interpret(notes, voice, style, frames=401, rng=np.random.default_rng(0))
    for seed in range(4):
        take = on_synthesizer(performance, np.random.default_rng(seed))
        heard, labelled = heard_midi(take)
        assert len(heard) > 200
        assert np.median(np.abs(heard - labelled)) < 0.1
        sounding = take.f0_hz > 0
        np.testing.assert_allclose(hz_to_midi(take.f0_hz[sounding]), performance.midi[sounding])
        assert take.notes == notes


def test_a_vocalise_keeps_its_formant_where_it_is_when_the_pitch_moves():
    pytest.importorskip("torch", reason="singing needs the salience extra")
    style = Style(PLAIN, words_seed=3, words="formants")
    notes = [SongNote(0, 2, 45, 90), SongNote(2, 4, 52, 90)]
    take = sing(notes, Voice((), 48), style, frames=401, rng=np.random.default_rng(0))
    low, high = (np.abs(np.fft.rfft(take.audio[s : s + 16000])) for s in (8000, 40000))
    # Every third harmonic of 110 Hz meets every second one of 165 Hz.
    low_db, high_db = (
        20 * np.log10([each[hz - 30 : hz + 30].max() for hz in range(660, 4000, 330)])
        for each in (low, high)
    )
    assert np.corrcoef(low_db, high_db)[0, 1] > 0.9
    assert np.diff(low_db).max() > 4


def test_late_slides_start_rising_notes_flat_and_end_them_in_tune():
    written = np.array([note.midi for note in RISING])
    rises = np.diff(written, prepend=99) > 0

    def departures(manner):
        midi = perform(RISING, manner, 8000, np.random.default_rng(0))
        return (midi.reshape(200, 40) - written[:, None])[rises]

    sliding = departures(replace(PLAIN, late_slides=0.5))
    assert np.mean(sliding[:, 6] < -0.5) == pytest.approx(0.5, abs=0.12)
    assert np.median(np.abs(sliding[:, 34])) < 0.05
    assert np.abs(departures(PLAIN)[:, 6]).max() < 0.2


def test_a_feedback_delay_repeats_softer_and_leaves_the_direct_sound():
    click = np.eye(1, 48000, 100, dtype=np.float32)[0]
    echoed = effects.echoed(click, delay_s=0.25, level_db=-12, feedback=0.5)
    np.testing.assert_allclose(echoed[100::4000][:4], [1, 0.251, 0.126, 0.063], atol=1e-3)
