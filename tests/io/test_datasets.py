import pytest

from topline.datasets import find_clips
from topline.errors import ToplineError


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


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(ToplineError, match="nowhere: not a folder"):
        find_clips(tmp_path / "nowhere")


def test_real_sets(data_root):
    clips, unpaired = find_clips(data_root / "eval/adc2004_tuning")
    assert (len(clips), unpaired) == (10, [])
    assert {clip.category for clip in clips} == {"daisy", "jazz", "midi", "opera", "pop"}
    (clip,) = find_clips(data_root / "eval/vocadito").clips
    assert (len(clip.reference_paths), len(clip.note_paths)) == (1, 2)
