"""The figures in docs/data.md. Run with -s to see them."""

import csv
import subprocess
import sys
from dataclasses import replace

import mido
import numpy as np
import pretty_midi
import pytest
import soundfile

from topline.audio import read_audio, resample
from topline.data_prep.labelling.multitrack.labelling import DEFAULT_MIN_SCORE, label_mix
from topline.data_prep.labelling.solo import YinSettings
from topline.midi import read_midi
from topline.midi.lead import choose_lead
from topline.midi.song import Song
from topline.pitch import hz_to_midi

# The high-water mark of this process alone: getrusage would count the parent's too.
LABEL_AND_PRINT_PEAK_KB = """
import pathlib, sys
from topline.cli import main
assert main(["label", *sys.argv[1:]]) == 0
print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


def lead_without_text(song):
    return choose_lead(Song([replace(part, name="") for part in song.parts]))[0].line


def precision_and_coverage(f0_hz, reference):
    """Of the labels at the reference's times: the share that is right, and how much they cover."""
    times_s, true_hz = reference.T
    f0_hz = f0_hz[np.minimum(np.round(times_s * 100).astype(int), len(f0_hz) - 1)]
    right = np.abs(hz_to_midi(f0_hz) - hz_to_midi(true_hz)) <= 0.5
    return right[f0_hz > 0].mean(), np.mean(f0_hz[true_hz > 0] > 0)


def labelled_songs(data_root):
    return sorted(path.parent for path in data_root.glob("research/multitrack/*/mixREF.txt"))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_karaoke_leads_without_text(data_root):
    folder = data_root / "research/karaoke_midi"
    right = []
    for row in csv.DictReader((folder / "lead_tracks.csv").read_text().splitlines()):
        file = pretty_midi.PrettyMIDI(mido_object=mido.MidiFile(folder / row["file"], clip=True))
        true = file.instruments[int(row["pretty_midi_instrument_index"])]
        true_notes = {(round(note.start, 2), note.pitch) for note in true.notes}
        right.append(
            any(
                part.program == true.program
                and np.mean([(round(n.onset_s, 2), n.midi) in true_notes for n in part.notes]) > 0.9
                for part in lead_without_text(read_midi(folder / row["file"])).parts
            )
        )
    print(f"\nkaraoke: {sum(right)} of {len(right)} leads")
    assert np.mean(right) >= 0.92


@pytest.mark.parametrize("name", ["pop909", "lieder"])
def test_open_leads_without_text_or_channels(data_root, name):
    right = []
    for path in sorted((data_root / "open/midi" / name).glob("*.mid"))[2::12]:
        parts = [replace(part, channel=0) for part in read_midi(path).parts]
        true_track = next(part.track for part in parts if part.name == "MELODY")
        right.append(lead_without_text(Song(parts)).whole.track == true_track)
    print(f"\n{name}: {sum(right)} of {len(right)} leads")
    assert np.mean(right) >= 0.92


def test_multitrack_labels(data_root):
    figures = []
    for song in labelled_songs(data_root):
        labelled = label_mix(song / "mix.flac", song / "vocals.flac", YinSettings())
        shares = precision_and_coverage(labelled.f0_hz(), np.loadtxt(song / "mixREF.txt"))
        figures.append([*shares, labelled.alignment.score])
    means, worst = np.mean(figures, axis=0), np.min(figures, axis=0)
    print(f"\nprecision, coverage, score: mean {means.round(3)}, worst {worst.round(3)}")
    assert np.all(worst >= [0.92, 0.4, DEFAULT_MIN_SCORE])


def test_the_same_singer_s_other_song_is_rejected(data_root):
    scores = [
        label_mix(other / "mix.flac", song / "vocals.flac", YinSettings()).alignment.score
        for song in labelled_songs(data_root)[::8]
        if (
            other := song.with_name(song.name[:-1] + ("2" if song.name[-1] == "1" else "1"))
        ).exists()
    ]
    print(f"\n{len(scores)} wrong pairs score at most {max(scores):.2f}")
    assert max(scores) < DEFAULT_MIN_SCORE


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_five_minute_pair_with_cuts_fits_in_500_mb(data_root, tmp_path):
    """Seven songs end to end, so that the stem's delay and speed change six times."""
    songs = labelled_songs(data_root)[::4][:7]
    mixes, references = [], []
    for song in songs:
        start_s = sum(map(len, mixes)) / 8000
        references.append(np.loadtxt(song / "mixREF.txt") + np.array([start_s, 0]))
        mixes.append(read_audio(song / "mix.flac", sample_rate=8000)[0])
    stems = [read_audio(song / "vocals.flac", sample_rate=8000)[0] for song in songs]
    for name, pieces in (("mix.wav", mixes), ("stem.wav", stems)):
        mono = resample(np.concatenate(pieces), 8000, 44100)
        assert len(mono) > 300 * 44100
        soundfile.write(tmp_path / name, np.c_[mono, mono], 44100)

    command = [sys.executable, "-c", LABEL_AND_PRINT_PEAK_KB, "mix.wav", "stem.wav", "-o", "f0.txt"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    peak_mb = int(done.stdout.split()[-1]) / 1024
    shares = precision_and_coverage(np.loadtxt(tmp_path / "f0.txt")[:, 1], np.vstack(references))
    print(f"\n{len(mono) // 44100} s, {peak_mb:.0f} MB; precision, coverage {np.round(shares, 3)}")
    assert peak_mb < 500
    assert np.all(np.array(shares) >= [0.92, 0.4])
