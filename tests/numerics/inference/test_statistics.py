import functools

import numpy as np

from rwpipe import load_study
from rwpipe.numerics.inference.statistics import Statistics


def test_merged_shards_equal_the_whole():
    columns = np.random.default_rng(1).lognormal(size=(3, 1000)) + 1e4
    parts = map(Statistics.of, np.split(columns, [1, 10, 700], axis=1))
    merged = Statistics.from_plain(functools.reduce(Statistics.merged, parts).to_plain())
    deviations = columns - columns.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(merged.mean, columns.mean(axis=1), rtol=1e-14)
    np.testing.assert_allclose(merged.covariance_of_mean, np.cov(columns) / 1000, rtol=1e-9)
    np.testing.assert_allclose(merged.fourth, (deviations**4).sum(axis=1), rtol=1e-9)


def test_pairing_keeps_a_tiny_difference_between_large_values():
    reference, gap = np.random.default_rng(1).standard_normal((2, 1000)) * [[1e3], [1e-7]]
    design = load_study("quick", steps=2, extras=False).design
    paired = design.statistics(np.c_[reference - gap, reference])
    np.testing.assert_allclose(paired.covariance_of_mean[0, 0], gap.var(ddof=1) / 1000, rtol=1e-5)
