import sys
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from topline.data_prep.labelling.yin import yin
from topline.data_prep.lead.score import Score
from topline.data_prep.rendering.fluid import load_fluidsynth
from topline.data_prep.rendering.soundfonts import find_soundfont
from topline.data_prep.rendering.synthesis import Synthesizer, shared_synthesizer
from topline.data_prep.rendering.verified_lead import render_lead
from topline.data_prep.sources.base import UnsuitableError
from topline.data_prep.sources.composed import ComposedSource
from topline.data_prep.studio.composer import compose
from topline.data_prep.studio.orchestration import reorchestrate
from topline.errors import ToplineError
from topline.midi.editing import cut
from topline.midi.song import VOLUME, Bend, Control, Part, SongNote
from topline.pitch import hz_to_midi

CLARINET = Part([SongNote(0.2, 1.4, 62, 100)], program=71)


def render(*parts, **options):
    return shared_synthesizer().render(parts, duration_s=1.5, sample_rate=8000, **options)


def heard_midi(audio):
    return np.median(hz_to_midi(yin(audio, 8000)[0][50:120]))


@pytest.mark.parametrize("semitones", [-12, -0.5, 7, 12])
def test_bends_are_exact(semitones):
    bent = render(replace(CLARINET, bends=[Bend(0, semitones)]))
    assert heard_midi(bent) - heard_midi(render(CLARINET)) == pytest.approx(semitones, abs=0.05)


def test_a_note_starts_on_time():
    audio = np.abs(render(Part([SongNote(0.7, 1.0, 60, 100)], program=12)))
    assert len(audio) == 12000
    assert np.argmax(audio > 0.1 * audio.max()) / 8000 == pytest.approx(0.7, abs=0.01)


def test_nothing_leaks_from_one_render_to_the_next():
    before = render(CLARINET, effects=True)
    render(Part([SongNote(0, 9, 50, 127)], 19, bends=[Bend(0, 5)], controls=[Control(0, 91, 127)]))
    assert np.array_equal(render(CLARINET, effects=True), before)


def test_parts_add_up_and_the_tenth_is_not_drums():
    others = [Part([SongNote(0, 1, 40 + index, 30)], bends=[Bend(0, 1)]) for index in range(9)]
    assert render(*others, CLARINET) == pytest.approx(render(*others) + render(CLARINET), abs=1e-3)


def test_soundfonts_are_found_by_name_and_faults_are_named(tmp_path, monkeypatch):
    (tmp_path / "Mine_v2.SF2").write_bytes(b"RIFF\0\0\0\0sfbk")
    monkeypatch.setenv("TOPLINE_SOUNDFONTS", str(tmp_path))
    assert find_soundfont("mine") == tmp_path / "Mine_v2.SF2"
    with pytest.raises(ToplineError, match="not a soundfont"):
        Synthesizer("mine")
    with pytest.raises(ToplineError, match=r"no such soundfont.*TimGM6mb"):
        Synthesizer("absent")


def test_an_excerpt_starts_with_the_state_in_force():
    part = replace(
        CLARINET,
        bends=[Bend(0.1, 1), Bend(0.3, 2), Bend(0.75, 0)],
        controls=[Control(0, VOLUME, 20), Control(0.4, VOLUME, 50)],
    )
    excerpt = cut(part, 0.5, 0.5)
    assert excerpt.notes == [SongNote(0, 0.5, 62, 100)]
    assert excerpt.bends == [Bend(0, 2), Bend(0.25, 0)]
    assert excerpt.controls == [Control(0, VOLUME, 50)]


@pytest.mark.parametrize(
    "fault",
    [{"program": 122}, {"program": 115}, {"controls": [Control(0, VOLUME, 0)]}],
    ids=["seashore", "woodblock", "muted"],
)
def test_a_lead_that_does_not_sound_its_notes_is_replaced(fault):
    lead = render_lead(replace(CLARINET, **fault), shared_synthesizer(), duration_s=1.5)
    assert heard_midi(lead.audio) == pytest.approx(62, abs=0.2)
    assert hz_to_midi(lead.f0_hz[30:130]) == pytest.approx(62)


def test_a_sound_lead_is_kept_and_its_ringing_is_unknown():
    vibraphone = Part([SongNote(0.2, 0.6, 72, 100)], program=11)
    lead = render_lead(vibraphone, shared_synthesizer(), duration_s=4)
    assert lead.part is vibraphone
    assert lead.f0_hz[5] == lead.f0_hz[-1] == 0
    assert np.isnan(lead.f0_hz[61])


def test_a_lead_beyond_hearing_is_unsuitable():
    with pytest.raises(UnsuitableError, match="does not sound at pitch"):
        render_lead(Part([SongNote(0, 1, 120, 100)]), shared_synthesizer(), duration_s=1)


def test_composed_songs_are_seeded_and_varied():
    def song(seed):
        rng = np.random.default_rng(seed)
        return reorchestrate(compose(rng, duration_s=10), rng)

    songs = [song(seed) for seed in range(20)]
    assert song(3) == songs[3]
    assert len({score.lead.program for score in songs}) >= 10
    assert len({tuple(np.diff([n.midi for n in score.lead.notes])) for score in songs}) == 20
    assert np.ptp([np.median([n.midi for n in score.lead.notes]) for score in songs]) > 12
    assert any(part.is_drum for score in songs for part in score.backing)


def test_reorchestration_keeps_the_tune_and_its_harmony(band):
    backing = band.parts[:3] + band.parts[4:]
    score = Score(band.parts[3], backing, [], 20.0)
    varied = reorchestrate(score, np.random.default_rng(1))
    pairs = list(zip(varied.lead.notes, score.lead.notes, strict=True))
    (shift,) = {new.midi - old.midi for new, old in pairs}
    assert all(new.onset_s == old.onset_s for new, old in pairs)
    assert (varied.backing[0].notes[0].midi - backing[0].notes[0].midi - shift) % 12 == 0
    assert varied.backing[-1] == backing[-1]


def test_the_lead_is_mixed_at_the_level_asked():
    source = ComposedSource(duration_s=6, lead_to_backing_db=[6, 6], effects=False)
    example = source.make(source.recipes(seed=0)[0], rng=np.random.default_rng(0))
    playing = np.repeat(example.f0_hz[:-1] != 0, 80)
    ratio = np.std(example.lead[playing]) / np.std(example.audio - example.lead)
    assert 20 * np.log10(ratio) == pytest.approx(6, abs=0.5)


@pytest.mark.parametrize("impostor", ["fluidsynth/__init__.py", "fluidsynth.py"])
def test_another_package_called_fluidsynth_gets_one_line(impostor, tmp_path, monkeypatch):
    (tmp_path / impostor).parent.mkdir(exist_ok=True)
    (tmp_path / impostor).write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    with (
        mock.patch.dict(sys.modules),
        pytest.raises(ToplineError, match="pip uninstall fluidsynth"),
    ):
        sys.modules.pop("fluidsynth", None)
        load_fluidsynth.__wrapped__()
