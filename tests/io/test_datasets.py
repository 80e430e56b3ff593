from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

from topline.datasets import find_clips
from topline.errors import ToplineError, ToplineWarning


@pytest.fixture
def find(tmp_path):
    """Lay out empty files; return {clip: references} and the unpaired, as relative names."""

    def find(*names):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).touch()
        clips, unpaired = find_clips(tmp_path)

        def relative(paths):
            return [path.relative_to(tmp_path).as_posix() for path in paths]

        return {clip.name: relative(clip.reference_paths) for clip in clips}, relative(unpaired)

    return find


def test_adc2004_and_mirex05(find):
    assert find(
        *("daisy1.WAV", "daisy1REF.txt", "train13MIDI.wav", "train13REF.txt", "README.txt"),
        *("train1.wav", "lostREF.txt", "._daisy1.WAV"),
    ) == (
        {"daisy1": ["daisy1REF.txt"], "train13MIDI": ["train13REF.txt"]},
        ["lostREF.txt", "train1.wav"],
    )


def test_mir1k(find):
    assert find(
        *("Wavfile/amy_1_01.wav", "PitchLabel/amy_1_01.pv", "Lyrics/amy_1_01.txt"),
        *("UndividedWavfile/amy_1.wav", "LyricsWav/amy_1_01_lyrics.wav"),
    ) == ({"amy_1_01": ["PitchLabel/amy_1_01.pv"]}, [])


def test_medleydb_takes_the_mix_and_the_second_melody(find):
    assert find(
        *("Audio/A_B/A_B_MIX.wav", "Audio/A_B/A_B_STEMS/A_B_STEM_01.wav"),
        *(f"Annotations/Melody/MELODY{n}/A_B_MELODY{n}.csv" for n in (1, 2, 3)),
        *("Annotations/Pitch_Annotations/A_B_STEM_01.csv", "Audio/C_D/C_D_MIX.wav"),
    ) == ({"A_B_MIX": ["Annotations/Melody/MELODY2/A_B_MELODY2.csv"]}, ["Audio/C_D/C_D_MIX.wav"])


def test_orchset_counts_each_excerpt_once(find, tmp_path):
    names = ("audio/mono/Bach-ex1.wav", "audio/stereo/Bach-ex1.wav", "GT/Bach-ex1.mel")
    assert find(*names, "midi/Bach-ex1.mid") == ({"Bach-ex1": ["GT/Bach-ex1.mel"]}, [])
    (clip,) = find_clips(tmp_path).clips
    assert (clip.audio_path, clip.category) == (tmp_path / names[0], "Bach")
    assert clip.note_paths == (tmp_path / "midi/Bach-ex1.mid",)


def test_several_annotators_count_but_saved_estimates_do_not(find, tmp_path):
    assert find("a.wav", "aREF1.txt", "aREF2.txt", "a.f0.csv", "a.notes.csv", "a.mid") == (
        {"a": ["aREF1.txt", "aREF2.txt"]},
        ["a.f0.csv", "a.mid", "a.notes.csv"],
    )
    assert find_clips(tmp_path).clips[0].note_paths == ()


def test_beats_are_no_reference(find):
    assert find("a.wav", "a.beats.txt") == ({}, ["a.beats.txt", "a.wav"])


def test_notes_serve_where_there_is_no_contour(find):
    assert find("a.wav", "a_notesA1.csv") == ({"a": ["a_notesA1.csv"]}, [])


def test_one_name_in_several_folders_pairs_with_the_nearest(find):
    assert find("x/mix.wav", "x/mixREF.txt", "y/mix.wav", "y/mixREF.txt", "z/mix.wav") == (
        {"x/mix": ["x/mixREF.txt"], "y/mix": ["y/mixREF.txt"]},
        ["z/mix.wav"],
    )


def test_parallel_trees_pair_by_their_folders(find):
    clips, _ = find("audio/pop/1.wav", "audio/jazz/1.wav", "f0/pop/1.csv", "f0/jazz/1.csv")
    assert clips == {"audio/jazz/1": ["f0/jazz/1.csv"], "audio/pop/1": ["f0/pop/1.csv"]}


def test_a_loop_of_links_ends(find, tmp_path):
    (tmp_path / "loop").symlink_to(tmp_path)
    assert find("a.wav", "a.txt") == ({"a": ["a.txt"]}, [])


def test_ikala(find):
    assert find(
        *("Wavfile/10161_chorus.wav", "PitchLabel/10161_chorus.pv", "Lyrics/10161_chorus.lab"),
        *("id_mapping.txt", "ikala-pyin-notes/10161_chorus_vamp_pyin_pyin_notes.csv"),
    ) == ({"10161_chorus": ["PitchLabel/10161_chorus.pv"]}, [])


def test_mdb_melody_synth_is_scored_on_its_mixes(find):
    solo = ("audio_melody/A_B_STEM_08.RESYN.wav", "annotation_melody/A_B_STEM_08.RESYN.csv")
    with pytest.warns(ToplineWarning, match="audio_mix is missing"):
        assert list(find(*solo)[0]) == ["A_B_STEM_08.RESYN"]
    assert find("audio_mix/A_B_MIX_melsynth.wav") == ({"A_B_MIX_melsynth": [solo[1]]}, [])


def test_mdb_stem_synth_keeps_its_stems_beside_the_melody_set(find):
    stem, melody = (
        "stem/annotation_stems/A_STEM_08.RESYN.csv",
        "mel/annotation_melody/A_STEM_08.RESYN.csv",
    )
    assert find(
        *(stem, "stem/audio_stems/A_STEM_08.RESYN.wav"),
        *(melody, "mel/audio_melody/A_STEM_08.RESYN.wav", "mel/audio_mix/A_MIX_melsynth.wav"),
    ) == ({"A_STEM_08.RESYN": [stem], "A_MIX_melsynth": [melody]}, [])


def test_saraga(find):
    endings = ["mp3.mp3", "pitch.txt", "pitch-vocal.txt", "ctonic.txt", "sections-manual-p.txt"]
    endings += ["multitrack-vocal.mp3", "multitrack-mridangam-left.mp3", "sama-manual.txt"]
    assert find(*(f"At Arkay/Sri R. Rama/Sri R. Rama.{ending}" for ending in endings)) == (
        {"Sri R. Rama": ["At Arkay/Sri R. Rama/Sri R. Rama.pitch.txt"]},
        [],
    )


def test_the_editors_exports_and_a_search_of_one_folder(find, tmp_path):
    names = ("a.wav", "a_REF_jo.txt", "a.edited-jo.mid", "a.edited-jo.melody.wav")
    assert find(*names, "x/b.wav", "x/b.txt") == ({"a": [names[1]], "b": ["x/b.txt"]}, [])
    assert [clip.name for clip in find_clips(tmp_path, recursive=False).clips] == ["a"]


def test_a_mirdata_set_is_paired_by_its_index_and_read_by_its_loader(tmp_path):
    def track(name):
        f0 = SimpleNamespace(
            times=[0, 10],
            time_unit="ms",
            frequencies=[57, 69],
            frequency_unit="midi",
            voicing=[0, 1],
        )
        return SimpleNamespace(audio_path=tmp_path / f"{name}.wav", f0_path=tmp_path / name, f0=f0)

    tracks = {name: track(name) for name in ("whole", "no_audio", "absent")}
    dataset = SimpleNamespace(name="mine", data_home=tmp_path, load_tracks=lambda: tracks)
    with pytest.raises(ToplineError, match=r"mirdata:mine: .* holds no track"):
        find_clips(dataset)
    for name in ("whole", "whole.wav", "no_audio"):
        (tmp_path / name).touch()
    (clip,), unpaired = find_clips(dataset)
    assert (clip.name, unpaired) == ("whole", [tmp_path / "no_audio"])
    assert clip.read(clip.reference_paths[0]).signed_frequencies.tolist() == [-220, 440]
    with pytest.warns(ToplineWarning, match=r"ends at 0\.01 s"):
        clip.read(clip.reference_paths[0], duration_s=60)


SARAGA = {"audio-mix": "A/B/B.mp3.mp3", "pitch": "A/B/B.pitch.txt"}
MIRDATA_LAYOUTS = {
    "ikala": {"audio": "Wavfile/10161_chorus.wav", "pitch": "PitchLabel/10161_chorus.pv"},
    "saraga_carnatic": SARAGA,
    "saraga_hindustani": {"audio": SARAGA["audio-mix"], "pitch": SARAGA["pitch"]},
    "medleydb_melody": {"audio": "audio/A_B_MIX.wav", "melody2": "melody2/A_B_MELODY2.csv"},
    "mdb_stem_synth": {"audio": "audio/A_STEM_01.RESYN.wav", "f0": "f0/A_STEM_01.RESYN.csv"},
    "orchset": {"audio_mono": "audio/mono/A-ex1.wav", "melody": "GT/A-ex1.mel"},
    "vocadito": {"audio": "Audio/vocadito_1.wav", "f0": "Annotations/F0/vocadito_1_f0.csv"},
}


@pytest.mark.parametrize("name", MIRDATA_LAYOUTS)
def test_a_folder_reads_as_mirdata_reads_it(find, tmp_path, name):
    mirdata = pytest.importorskip("mirdata")
    audio, reference = MIRDATA_LAYOUTS[name].values()
    find(audio, reference)
    form = {"pv": "{2}\n", "csv": "{0},{1}\n"}.get(reference.rpartition(".")[2], "{0}\t{1:g}\n")
    rows = (form.format(row / 100, 220.5 * (row % 3), 57.5 * (row % 2)) for row in range(50))
    (tmp_path / reference).write_text("".join(rows))
    dataset = mirdata.initialize(name, data_home=str(tmp_path))
    paths = {key: (path, None) for key, path in MIRDATA_LAYOUTS[name].items()}
    # In place of the index, which mirdata would download.
    dataset._index = {"tracks": {"10161_chorus": defaultdict(lambda: (None, None), paths)}}
    (theirs,), (ours,) = find_clips(dataset).clips, find_clips(tmp_path).clips
    assert (ours.name, ours.audio_path) == (theirs.name, theirs.audio_path)
    expected, melody = (clip.read(*clip.reference_paths) for clip in (theirs, ours))
    np.testing.assert_allclose(melody.times, expected.times)
    np.testing.assert_allclose(melody.signed_frequencies, expected.signed_frequencies)


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(ToplineError, match="nowhere: not a folder"):
        find_clips(tmp_path / "nowhere")


def test_real_sets(data_root):
    clips, unpaired = find_clips(data_root / "eval/adc2004_tuning")
    assert (len(clips), unpaired) == (10, [])
    assert {clip.category for clip in clips} == {"daisy", "jazz", "midi", "opera", "pop"}
    (clip,) = find_clips(data_root / "eval/vocadito").clips
    assert (len(clip.reference_paths), len(clip.note_paths)) == (1, 2)
