from dataclasses import replace

import numpy as np
import pytest

from topline.data_prep.corpus import Clip, Corpus
from topline.errors import ToplineError, ToplineWarning
from topline.files.model_file import ModelFile, shipped_model_path
from topline.models.hcs.candidates import CandidateFinder, harmonic_structures, mode_filter
from topline.models.hcs.codebook import codebook_file, load_codebook
from topline.models.hcs.melody_lines import choose_lines, trace_lines
from topline.models.hcs.smoothing import smooth_line
from topline.models.hcs.spectra import Emphasis, magnitude_spectra
from topline.models.hcs.trainer import HcsTrainer
from topline.models.signal.peaks import Candidates
from topline.pitch import midi_to_hz
from topline.systems import load_system

SETTINGS = load_system("hcs").settings
PLAIN = replace(SETTINGS, emphasis=Emphasis(0, 0, 400))
TIMBRES = np.array([[0.9, 0.3, 0.3, 0.1], [0.1, 0.3, 0.9, 0.3]])
NONE = np.nan


def spectrum(audio, settings=PLAIN):
    return magnitude_spectra(audio, range(20, 21), settings)[0]


def test_a_structure_is_the_spectrum_of_its_tone(tone):
    heard = spectrum(tone(60, 0.5, rate=8000, amplitudes=TIMBRES[1]))[0]
    structure = harmonic_structures(TIMBRES, midi_to_hz([60]), PLAIN)[1, 0]
    assert heard.sum() == pytest.approx(1)
    assert structure == pytest.approx(heard / np.linalg.norm(heard), abs=0.02)


def test_the_fit_gives_the_least_squares_cost_of_equation_9():
    heard = np.random.default_rng(0).random(PLAIN.bins).astype(np.float32)
    finder = CandidateFinder(TIMBRES, PLAIN, step_cents=50)
    structure = harmonic_structures(TIMBRES, midi_to_hz(finder.midi[30:31]), PLAIN)[0, 0]
    _, (cost,), *_ = np.linalg.lstsq((structure / structure.sum())[:, None], heard)
    assert heard @ heard - finder.fits(heard[None])[0, 0, 30] == pytest.approx(cost, rel=1e-4)


def test_whitening_halves_a_difference_in_decibels(tone):
    audio = tone(71.2, 0.5, rate=8000, amplitudes=np.array([1, 0, 0, 0.04]))
    whitened = spectrum(audio, replace(PLAIN, emphasis=Emphasis(0, 0.5, 400)))[0]
    assert whitened[200:].max() / whitened.max() == pytest.approx(0.2, rel=0.05)


def test_the_mode_filter_outvotes_a_stray_codeword():
    filtered = mode_filter(np.array([0, 0, 2, 0, 0, 1, 1, 1, 1]), neighbours=2)
    assert filtered.tolist() == [0, 0, 0, 0, 0, 1, 1, 1, 1]


def test_the_candidates_are_separate_minima_best_first(tone):
    audio = sum(
        gain * tone(midi, 3, rate=8000, amplitudes=TIMBRES[1])
        for midi, gain in [(57.25, 1), (63, 0.9)]
    )
    found, _ = CandidateFinder(TIMBRES, PLAIN, step_cents=10).find(audio, count=2, neighbours=7)
    assert np.abs(found.midi[10:-10] - [57.25, 63]).max() < 0.1  # across a block's border too


def melody_line(midi, salience=None, *, lines=2, leap_cost=0.0):
    midi = np.array(midi, dtype=float)
    salience = np.isfinite(midi) * np.array(salience or [2.0, 1.0])
    segments = trace_lines(Candidates(midi, salience), lines=lines, max_step=1, max_gap=2)
    chosen, _ = choose_lines(segments, total_frames=len(midi), max_leap=12, leap_cost=leap_cost)
    return pytest.approx(chosen.tolist(), nan_ok=True), [each.frames.start for each in segments]


def test_r1_the_line_of_least_summed_cost_wins():
    frames = [[70, 60], [60.5, 70], [61, 70]]
    assert melody_line(frames) == ([60, 60.5, 61], [0])
    assert melody_line(frames, lines=1) == ([70, 70, 70], [0])


def test_r2_a_short_gap_is_interpolated():
    assert melody_line([[60, 70], [70, 50], [70, 50], [60.9, 70]], [1.0, 1.0]) == (
        [60, 60.3, 60.6, 60.9],
        [0],
    )


def test_all_lines_start_afresh_when_one_breaks():
    assert melody_line([[60, 70]] * 2 + [[65, 60]] * 3) == ([60, 60, 65, 65, 65], [0, 2])


def test_r3_a_transition_within_an_octave_is_preferred():
    frames = [[60, 55]] * 4 + [[80, 64]] * 3
    assert melody_line(frames)[0] == [60] * 4 + [80] * 3
    assert melody_line(frames, leap_cost=3)[0] == [60] * 4 + [64] * 3


def test_silence_has_no_line():
    assert melody_line([[NONE, NONE], [60, NONE]])[0] == [NONE, 60]
    assert melody_line([[NONE, NONE]])[0] == [NONE]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ([60] * 5 + [67, 72] + [60] * 5, [60] * 12),  # it returns
        ([60] * 5 + [80] + [64] * 5, [60] * 5 + [62] + [64] * 5),  # it leaps over an octave
        ([60] * 5 + [67] + [64] * 5, None),  # a passing note
        ([60] * 5 + [67] * 4 + [60] * 5, None),  # too long to be spurious
        ([60, 60, NONE, 80, NONE, 60], None),
    ],
)
def test_smoothing(line, expected):
    smooth = smooth_line(np.array(line, dtype=float), max_step=1, max_leap=12, max_frames=3)
    assert smooth.tolist() == pytest.approx(expected or line, nan_ok=True)


def corpus_of(folder, tone, *, with_lead=True, voiced=True):
    clips = []
    for index, split in enumerate(["train"] * 4 + ["test", "validation"]):
        lead = tone(55 + 2 * index, 1, rate=8000, amplitudes=TIMBRES[index % 2])
        f0_hz = np.full(101, midi_to_hz(55 + 2 * index) * voiced)
        f0_hz[:5], f0_hz[-5:] = 0, np.nan
        path = folder / f"{index}.npz"
        stems = {"lead": lead} if with_lead else {}
        np.savez(path, audio=lead + tone(47, 1, rate=8000), f0_hz=f0_hz, **stems)
        clips.append(Clip(path, str(index), split, "midi"))
    return Corpus(tuple(clips), "fingerprint")


def train(corpus, folder):
    names = ("analysis_rate_hz", "frame_s", "hop_s", "fmin_hz", "fmax_hz")
    spectra = {name: getattr(PLAIN, name) for name in names} | {"emphasis": vars(PLAIN.emphasis)}
    sizes = {"frames": 300, "restarts": 2, "curve_points": 4, "scored_frames": 50}
    trainer = HcsTrainer(spectra=spectra, step_cents=10, codewords=2, harmonics=4, **sizes)
    return trainer.fit(corpus, seed=0, work_dir=folder)


def test_training_recovers_the_timbres_of_the_leads_and_repeats(tmp_path, tone):
    corpus = corpus_of(tmp_path, tone)
    result = train(corpus, tmp_path)
    codebook = result.model.arrays["codebook"]
    assert codebook == pytest.approx(TIMBRES, abs=0.02)
    assert np.array_equal(codebook, train(corpus, tmp_path).model.arrays["codebook"])
    assert [point.size for point in result.curve] == [3, 30, 300]
    assert result.curve[-1].test_error == 0
    assert "codewords" in result.figures

    result.model.save(tmp_path / "mine.topline")
    audio = tone(50, 1, amplitudes=TIMBRES[1])
    melody = load_system(tmp_path / "mine.topline").extract(audio, 16000)
    assert np.median(melody.frequencies) == pytest.approx(midi_to_hz(50), rel=0.005)


def test_training_on_mixes_warns(tmp_path, tone):
    with pytest.warns(ToplineWarning, match="no separate lead"):
        train(corpus_of(tmp_path, tone, with_lead=False), tmp_path)


def test_training_without_labels_is_refused(tmp_path, tone):
    with pytest.raises(ToplineError, match="too few for 2 codewords"):
        train(corpus_of(tmp_path, tone, voiced=False), tmp_path)


def test_the_shipped_codebook_has_the_papers_shape_and_the_default_spectra():
    path = shipped_model_path("hcs")
    assert load_codebook(path).shape == (3, 11)
    assert ModelFile.load(path).settings["spectra"]["emphasis"] == vars(SETTINGS.emphasis)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (ModelFile("hcs", {"layout": 1}, {}), "no valid codebook"),
        (codebook_file(np.array([[1, np.nan]]), {}), "no valid codebook"),
        (codebook_file(np.zeros((2, 11)), {}), "no valid codebook"),
        (ModelFile("hcs", {"layout": 2}, {}), "newer"),
    ],
)
def test_a_bad_codebook_is_refused(model, cause, tmp_path):
    model.save(tmp_path / "bad.topline")
    with pytest.raises(ToplineError, match=cause):
        load_system(tmp_path / "bad.topline")
