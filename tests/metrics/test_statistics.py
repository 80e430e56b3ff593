import math

import numpy as np
import pytest
import scipy.stats

from topline.metrics import bootstrap_interval, paired_test
from topline.metrics.statistics import holm_adjusted


def test_the_interval_of_many_clips_is_that_of_the_normal_theory():
    scores = np.random.default_rng(0).normal(0.7, 0.1, 400)
    mean, low, high = bootstrap_interval(scores)
    half_width = 1.96 * scores.std() / 20
    assert (low, high) == pytest.approx((mean - half_width, mean + half_width), abs=5e-4)
    assert bootstrap_interval(scores) == (mean, low, high)


def test_one_clip_gives_no_interval():
    mean, low, high = bootstrap_interval([0.5, math.nan])
    assert mean == 0.5
    assert math.isnan(low)
    assert math.isnan(high)


def test_few_clips_get_the_exact_p_value():
    first, second = np.random.default_rng(1).random((2, 8))
    exact = scipy.stats.permutation_test((first - second,), np.mean, permutation_type="samples")
    assert paired_test(first, second).p_value == pytest.approx(exact.pvalue)
    assert paired_test([0.9] * 3, [0.1] * 3).p_value == 0.25


def test_pairing_finds_a_small_steady_gain_but_not_noise():
    random = np.random.default_rng(2)
    difficulty = random.uniform(0.3, 0.9, 30)
    noise = random.normal(0, 0.005, 30)
    gain = paired_test(difficulty + 0.01 + noise, difficulty)
    assert 0 < gain.p_value < 0.001
    assert gain.low < 0.01 < gain.high
    assert paired_test(difficulty + noise, difficulty).p_value > 0.05
    assert paired_test(difficulty, difficulty).p_value == 1


def test_only_shared_clips_are_compared():
    test = paired_test([0.5, math.nan, 0.7], [0.4, 0.9, math.nan])
    assert (test.clips, test.difference) == (1, pytest.approx(0.1))


def test_holm_correction():
    assert holm_adjusted([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
