import itertools

import numpy as np
import pytest

from topline.models.svm.smoothing import learn_transitions, state_posteriors


@pytest.mark.parametrize("frames", [1, 2, 10])
def test_posteriors_sum_over_all_paths(frames):
    rng = np.random.default_rng(frames)
    emissions, transitions = rng.normal(size=(frames, 2)), rng.normal(size=(2, 2))
    expected = np.zeros((frames, 2))
    for path in itertools.product(range(2), repeat=frames):
        moves = sum(transitions[move] for move in itertools.pairwise(path))
        expected[range(frames), path] += np.exp(emissions[range(frames), path].sum() + moves)
    expected /= expected.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(state_posteriors(emissions, transitions), expected)


def test_posteriors_survive_a_long_run_of_unlikely_leaps():
    states = np.arange(5000) % 2
    emissions = np.where(np.eye(2)[states], 0, -1e4)
    transitions = np.log([[1, 1e-12], [1e-12, 1]])
    np.testing.assert_array_equal(state_posteriors(emissions, transitions).argmax(axis=1), states)


def test_intervals_learned_in_one_key_serve_every_key():
    melody = np.repeat([40, 42, 44], 4)  # nine stays and two rising tones
    moves = np.exp(learn_transitions([melody], np.array([70, 71, 72]), chroma=False))
    np.testing.assert_allclose(moves[0], np.array([10, 1, 3]) / 14, rtol=1e-5)
    np.testing.assert_allclose(moves[2], np.array([1, 1, 10]) / 12, rtol=1e-5)


def test_chroma_intervals_wrap_round_the_octave():
    moves = learn_transitions([np.arange(40, 80)], np.arange(60, 72), chroma=True)
    assert moves[11].argmax() == 0
