import itertools

import numpy as np
import pytest

from topline.models.svm.smoothing import learn_transitions, running_median, viterbi


@pytest.mark.parametrize("frames", [1, 2, 6])
def test_viterbi_finds_the_best_of_all_paths(frames):
    rng = np.random.default_rng(frames)
    emissions, transitions = rng.normal(size=(frames, 3)), rng.normal(size=(3, 3))

    def score(path):
        moves = sum(transitions[move] for move in itertools.pairwise(path))
        return emissions[range(frames), path].sum() + moves

    best = max(itertools.product(range(3), repeat=frames), key=score)
    assert tuple(viterbi(emissions, transitions)) == best


def test_intervals_learned_in_one_key_serve_every_key():
    melody = np.repeat([40, 42, 44], 4)  # nine stays and two rising tones
    moves = np.exp(learn_transitions([melody], np.array([70, 71, 72]), chroma=False))
    np.testing.assert_allclose(moves[0], np.array([10, 1, 3]) / 14, rtol=1e-5)
    np.testing.assert_allclose(moves[2], np.array([1, 1, 10]) / 12, rtol=1e-5)


def test_chroma_intervals_wrap_round_the_octave():
    moves = learn_transitions([np.arange(40, 80)], np.arange(60, 72), chroma=True)
    assert moves[11].argmax() == 0


def test_median_drops_blips_and_keeps_steps():
    assert running_median(np.array([1, 1, 9, 1, 1, 4, 4]), 3).tolist() == [1, 1, 1, 1, 1, 4, 4]
