import math

import numpy as np
import pytest

from rwpipe.numerics.inference.rates import ErrorSeries
from rwpipe.numerics.inference.sufficient import as_measured, at_slowest_rate

STEPS = np.array([4.0, 8, 16, 32, 64])


def series(errors, steps=STEPS):
    return ErrorSeries(steps, np.array(errors), np.zeros((len(steps), len(steps))))


def test_a_steady_error_needs_at_most_what_the_slowest_rate_takes():
    assert at_slowest_rate(series(1 / STEPS), 1 / 128, 0, 0.25) == 1100  # 64 · 2⁴, rounded up
    assert at_slowest_rate(series(1 / STEPS), 1 / 64, -1 / 128, 0.25) == 1100


@pytest.mark.parametrize("slow", np.linspace(-0.1, 0.1, 21))
@pytest.mark.parametrize("allowed", [1e-2, 3e-3, 1e-3])
def test_a_hidden_slow_term_of_either_sign_never_defeats_the_cap(slow, allowed):
    def error(steps):
        return 1 / steps + slow * steps**-0.2

    cap = at_slowest_rate(series(error(STEPS)), allowed, 0, 0.2)
    if slow >= -0.01:
        assert math.isfinite(cap)
    if math.isfinite(cap):
        assert np.abs(error(cap * np.geomspace(1, 1e6, 200))).max() <= allowed


def test_a_level_that_passes_while_crossing_zero_shows_nothing():
    assert math.isnan(as_measured(series([8, 4, 2, 1, 0.01]), 0.5, 0, 0.2))
    assert as_measured(series([8, 4, 2, 1, 0.49]), 0.5, 0, 0.2) == 64
    assert as_measured(series([1, 0.1, 0.01], np.array([1.0, 10, 100])), 0.05, 0, 0.2) == 100


@pytest.mark.parametrize("slow", np.linspace(-0.03, 0.03, 13))
@pytest.mark.parametrize("steps", [STEPS, np.array([26.0, 52, 126, 160])])
def test_levels_that_pass_count_just_if_all_finer_ones_do(slow, steps):
    def error(n):
        return 1 / n + slow * n**-0.2

    for allowed in np.geomspace(1e-3, 1e-1, 30):
        cap = as_measured(series(error(steps), steps), allowed, 0, 0.2)
        holds = np.abs(error(steps[-2] * np.geomspace(1, 1e6, 400))).max() <= allowed
        assert math.isfinite(cap) or not holds
        if math.isfinite(cap):
            assert np.abs(error(cap * np.geomspace(1, 1e6, 400))).max() <= 1.001 * allowed
