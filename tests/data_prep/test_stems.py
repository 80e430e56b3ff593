import json

import numpy as np
import pytest
import soundfile
import yaml

from topline.data_prep.labelling.solo import YinSettings, solo_clip_labels
from topline.data_prep.labelling.two_voices import stem_labels
from topline.data_prep.prepare import prepare_corpus
from topline.errors import ToplineError
from topline.pitch import hz_to_midi, midi_to_hz

pytestmark = pytest.mark.filterwarnings("ignore::topline.ToplineWarning")

YIN = {"fmin_hz": 65, "fmax_hz": 1400, "min_periodicity": 0.85}
TIMES_S = np.arange(16000) / 8000


def voice(midi, fundamental=1.0):
    phase = 2 * np.pi * midi_to_hz(midi) * TIMES_S
    return 0.1 * (fundamental * np.sin(phase) + sum(np.sin(k * phase) / k for k in range(2, 7)))


def write(folder, **stems):
    folder.mkdir(parents=True)
    for name, audio in stems.items():
        soundfile.write(folder / f"{name}.wav", np.c_[audio, audio], 8000, "FLOAT")


def prepare(folder, **settings):
    source = {"_target_": "topline.data_prep.sources.stems.StemsSource", "folder": folder}
    config = {"sources": [source | {"yin": YIN} | settings], "cache_dir": folder / ".cache"}
    return prepare_corpus(config, jobs=1)


def assert_stems(clip, lead, backing):
    gain = 0.9 / np.abs(lead + backing).max()
    np.testing.assert_allclose(clip.lead_audio(), gain * lead, atol=2e-3)
    np.testing.assert_allclose(clip.audio() - clip.lead_audio(), gain * backing, atol=2e-3)


@pytest.mark.parametrize("interval", [3, 4, 5, 7, 9, 16])
@pytest.mark.parametrize("harmony_db", [0, -8])
def test_two_voices_never_give_a_pitch_that_neither_sings(interval, harmony_db):
    stem = voice(64) + 10 ** (harmony_db / 20) * voice(64 + interval)
    midi = hz_to_midi(stem_labels(stem, YinSettings(**YIN)))
    assert np.all(np.isnan(midi) | (np.abs(midi - 64) < 0.5))


def test_plain_yin_falls_an_octave_on_a_fifth_which_is_unknown_instead():
    stem = voice(64) + voice(71)
    assert hz_to_midi(solo_clip_labels(stem, YinSettings(**YIN))[100]) == pytest.approx(52, abs=0.1)
    assert np.isnan(stem_labels(stem, YinSettings(**YIN))[5:-5]).all()


def test_a_bass_that_bleeds_into_the_stem_does_not_pull_the_labels_down():
    stem = np.r_[voice(64), voice(64), voice(64) + 0.5 * voice(45), voice(64), voice(64)]
    midi = hz_to_midi(stem_labels(stem, YinSettings(**YIN)))
    assert np.nanmin(midi) > 63.5 and np.isnan(midi[410:590]).all()


def test_one_voice_keeps_its_labels_even_with_a_weak_fundamental():
    low = stem_labels(voice(45, fundamental=0.1), YinSettings(**YIN))
    np.testing.assert_allclose(low[5:-5], 110, rtol=0.01)
    assert not stem_labels(np.zeros(800), YinSettings(**YIN)).any()


def test_musdb_and_pairs_of_stems(tmp_path):
    lead, bass, other = voice(64) * (TIMES_S < 1), voice(40), 0.3 * voice(55)
    parts = {"vocals": lead, "bass": bass, "other": other, "mixture": lead + bass + other}
    write(tmp_path / "train/Ann - One", **parts, accompaniment=bass + other)
    write(tmp_path / "test/Bo - Two", **parts | {"vocals": lead[:8000]})
    write(tmp_path / "Cy_Three", vocals=lead, accompaniment=bass + other)
    write(tmp_path / "Unaligned", vocals=lead, mix=lead + bass)
    corpus = prepare(tmp_path)
    assert {clip.song for clip in corpus.clips} == {"Ann One", "Bo Two", "Cy Three"}
    assert "Bo Two" in [clip.song for clip in corpus.split("test")]
    assert "data=multitrack" in corpus.skipped[0].reason
    for clip in corpus.clips:
        assert clip.source == "stems"
        assert_stems(clip, lead, bass + other)
        assert clip.f0_hz()[[50, 150]] == pytest.approx([329.6, 0], abs=1)
    assert json.loads(corpus.manifest.read_text())["clips"][0]["labelled_share"] > 0.9
    assert prepare(tmp_path, lead="other").clips[0].f0_hz()[150] == pytest.approx(196, abs=1)


def test_medleydb_names_its_melody_stems(tmp_path):
    stems = [voice(40), voice(64) * (TIMES_S < 1), voice(69) * (TIMES_S >= 1)]
    for title, bleed in (("Ann_One", "no"), ("Bo_Two", "yes"), ("Cy_Three", None)):
        names = [f"{title}_STEM_0{number}" for number in (1, 2, 3)]
        write(tmp_path / title, **{f"{title}_MIX": sum(stems)})
        write(tmp_path / title / f"{title}_STEMS", **dict(zip(names, stems, strict=True)))
        write(tmp_path / title / f"{title}_RAW", **{f"{title}_RAW_01_01": stems[0]})
        roles = zip(names, ("bass", "melody", "melody"), strict=True)
        listed = {name[-2:]: {"filename": f"{name}.wav", "component": role} for name, role in roles}
        if bleed:
            text = yaml.dump({"has_bleed": bleed, "stems": listed})
            (tmp_path / title / f"{title}_METADATA.yaml").write_text(text)
    corpus = prepare(tmp_path)
    (clip,) = corpus.clips
    assert_stems(clip, stems[1] + stems[2], stems[0])
    assert clip.f0_hz()[[50, 150]] == pytest.approx([329.6, 440], abs=1)
    reasons = {song.name: song.reason for song in corpus.skipped}
    assert list(reasons) == ["Bo_Two", "Cy_Three"]
    assert "bleed" in reasons["Bo_Two"] and "METADATA.yaml is missing" in reasons["Cy_Three"]


@pytest.fixture
def duet(tmp_path):
    """A MedleyDB song whose stems 2 and 10 are both marked as the melody, and sound throughout."""
    stems = {
        "Ann_One_STEM_01": voice(40),
        "Ann_One_STEM_02": voice(64),
        "Ann_One_STEM_10": voice(69),
    }
    write(tmp_path / "Ann_One_STEMS", **stems)
    listed = {
        f"S{name[-2:]}": {"filename": f"{name}.wav", "component": role}
        for name, role in zip(stems, ("bass", "melody", "melody"), strict=True)
    }
    (tmp_path / "Ann_One_METADATA.yaml").write_text(yaml.dump({"stems": listed}))
    return tmp_path / "Ann_One_INTERVALS.txt"


@pytest.mark.parametrize("text", ["0\t1.0\t10\r1.0\t1.6\t2", "start;end;stem\n0;1,6;2\n0;1;10\n"])
def test_medleydb_s_intervals_say_which_stem_leads(duet, tmp_path, text):
    with pytest.raises(ToplineError, match=r"sound together 100% .*_INTERVALS\.txt"):
        prepare(tmp_path)
    duet.write_bytes(text.encode())
    (clip,) = prepare(tmp_path).clips
    assert clip.f0_hz()[[50, 130, 180]] == pytest.approx([440, 329.6, 0], abs=1)
    mix = voice(40) + voice(64) + voice(69)
    np.testing.assert_allclose(clip.audio(), 0.9 * mix / np.abs(mix).max(), atol=2e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 2 7", "names the stem 7"),
        ("2 1 2", "not a start"),
        ("0 2", "not a start"),
        ("", "no int"),
    ],
)
def test_faulty_intervals_are_named(duet, tmp_path, text, cause):
    duet.write_text(text)
    with pytest.raises(ToplineError, match=rf"INTERVALS\.txt.*{cause}"):
        prepare(tmp_path)
