"""Sampled payoffs on several dates, against plain simulations and against Black–Scholes."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.signal import fftconvolve
from scipy.stats import norm

from rwpipe import price, run_study
from tests.support import stepwise
from tests.support.plugins import EXAMPLES
from tests.support.products import BERGOMI, HESTON, INTEREST, SAMPLED
from tests.support.references import assert_within, at

pytestmark = pytest.mark.filterwarnings("ignore:A few paths carry")

CALL, PUT = {"option": "call", "strike": 80}, {"option": "put", "strike": 80}
CLIPPED = {"kind": "cliquet", "floor": -0.03, "cap": 0.05}
KINDS = {
    "asian": {"kind": "asian", **PUT},
    "geometric": {"kind": "asian", **CALL, "average": "geometric"},
    "down-and-out put": {"kind": "barrier", **PUT, "down_and_out": 65},
    "down-and-in call": {"kind": "barrier", "strike": 70, "down_and_in": 75},
    "up-and-out call": {"kind": "barrier", **CALL, "up_and_out": 95},
    "up-and-in put": {"kind": "barrier", **PUT, "up_and_in": 84},
    "floating call": {"kind": "lookback", "option": "call"},
    "floating put": {"kind": "lookback", "option": "put"},
    "call on the maximum": {"kind": "lookback", **CALL},
    "put on the minimum": {"kind": "lookback", **PUT},
    "variance swap": {"kind": "variance"},
    "volatility put": {"kind": "volatility", "option": "put", "strike": 0.2},
}
ON_FIXED_DATES = {"cliquet": CLIPPED, "floored": CLIPPED | {"option": "call", "strike": 0}}
FORWARD = {"forward": {"kind": "forward_start", "option": "put", "strike": 1.02, "start": 0.25}}


def on(dates, kinds):
    return {name: terms | {"dates": dates} for name, terms in kinds.items()}


@pytest.mark.parametrize(
    ("model", "payoffs"),
    [
        (BERGOMI, on(4, KINDS | ON_FIXED_DATES | {"note": {"kind": "autocallable"}}) | FORWARD),
        (BERGOMI, on([0.25, 0.75], KINDS | ON_FIXED_DATES)),
        (BERGOMI, on("every_step", KINDS)),
        (HESTON, on(4, KINDS | ON_FIXED_DATES) | FORWARD),
    ],
    ids=["quarterly", "ending early", "every step", "heston"],
)
def test_both_methods_agree_with_a_plain_simulation(model, payoffs):
    is_heston, model = model is HESTON, model | INTEREST
    keys = {"model": model, "hurst": 0.15, "steps": 8, "reference_steps": 16, "extras": False}
    keys |= {"samples": 2**15, "pilot": 2048, "methods": SAMPLED, "payoffs": payoffs}
    keys |= {"schemes": "euler" if is_heston else "left_point"}
    with pytest.warns(match="is extrapolated from") if is_heston else np.errstate():
        summary = run_study(keys, plugins=EXAMPLES / "autocallable.py")
    simulate = stepwise.heston_euler_asset if is_heston else stepwise.bergomi_asset
    asset = simulate(model, 0.15, 8)
    for name, terms in payoffs.items():
        expected, stderr = stepwise.mean_and_stderr(stepwise.paid(terms, asset, model))
        found = at(summary, payoff=name)
        assert_within(found.value, expected, np.hypot(found.value_stderr, stderr))


SIGMA, RATE, DIVIDEND = 0.2, 0.03, 0.01
BLACK_SCHOLES = BERGOMI | {"xi": SIGMA**2, "eta": 0, "rate": RATE, "dividend": DIVIDEND}
DRIFT = RATE - DIVIDEND - SIGMA**2 / 2
CONTINUOUS = {
    "out": {"kind": "barrier", "strike": 1, "down_and_out": 0.85},
    "in": {"kind": "barrier", "option": "put", "strike": 1, "up_and_in": 1.1},
    "lookback": {"kind": "lookback", "strike": 1.05},
}


def continuous_values():
    """By the reflection principle."""

    def hit_density(x, level):
        """That of ending at x on the near side, after reaching the level."""
        return math.exp(2 * DRIFT * level / SIGMA**2) * norm.pdf(x - 2 * level, DRIFT, SIGMA)

    def reaches(level):
        return norm.sf(level, DRIFT, SIGMA) + quad(hit_density, -3, level, (level,))[0]

    low, high = math.log(0.85), math.log(1.1)
    values = [
        quad(lambda x: math.expm1(x) * (norm.pdf(x, DRIFT, SIGMA) - hit_density(x, low)), 0, 3),
        quad(lambda x: -math.expm1(x) * hit_density(x, high), -3, 0),
        quad(lambda x: math.exp(x) * reaches(x), math.log(1.05), 2),
    ]
    return math.exp(-RATE) * np.array(values)[:, 0]


def discrete_values(dates, width=2e-4):
    """The law of the log-asset is carried from date to date on a grid.

    That of its maximum follows from Lindley's recursion, M → max(M + return, 0).
    """
    x = width * np.arange(-8000, 8001)
    step = width * norm.pdf(x, DRIFT / dates, SIGMA / dates**0.5)
    kept = (0.5 + np.array([x - math.log(0.85), math.log(1.1) - x, x + 9]) / width).clip(0, 1)
    laws = np.tile(1.0 * (x == 0), (4, 1))
    for _ in range(dates):
        laws = fftconvolve(laws, step[None], "same", axes=1) * np.r_[kept, [x > 0]]
        laws[3, x == 0] = 1 - laws[3].sum()
    above, below, free, maximum = laws
    values = [above @ np.expm1(x).clip(0), (below - free) @ np.expm1(x).clip(max=0)]
    return math.exp(-RATE) * np.array([*values, maximum @ (np.exp(x) - 1.05).clip(0)])


def test_with_no_vol_of_vol_the_limits_are_those_of_black_and_scholes():
    keys = {"model": BLACK_SCHOLES, "hurst": 0.5, "steps": [16, 32, 64, 128], "samples": 2**15}
    keys |= {"reference_steps": 512, "pilot": 2048, "methods": "control_variates"}
    found = run_study(keys, payoffs=on("every_step", CONTINUOUS)).squeeze()
    limits = continuous_values()
    assert_within(found.limit, limits, (found.limit_high - found.limit_low) / 3.92)
    assert (found.limit_high - found.limit_low < 0.01).all()
    # The interval tells the limit from the value on 128 dates, and lies on the right side of it.
    finest = found.value.sel(steps=128)
    assert (abs(found.limit - limits) < abs(finest - limits) / 2).all()
    assert ((finest < found.limit_low) | (finest > found.limit_high)).all()
    ends, discrete = found.sel(steps=[16, 128]), np.c_[discrete_values(16), discrete_values(128)]
    assert_within(ends.value, discrete, ends.value_stderr)
    # The scheme is exact here, so monitoring is the whole bias.
    assert_within(found.scheme_bias, 0, found.scheme_bias_stderr)
    assert (abs(found.scheme_bias) < 0.2 * abs(found.monitoring_bias)).all()
    # These meshes are short of the rate ½, and one power fits them only to about 0.05.
    slopes = np.log(np.divide(*(discrete.T - limits))) / math.log(128 / 16)
    assert (found.monitoring_rate_low - 0.05 < slopes).all()
    assert (slopes < found.monitoring_rate_high + 0.05).all()


@pytest.mark.ci_only
def test_a_price_of_every_step_is_that_of_continuous_monitoring():
    keys = {"model": BLACK_SCHOLES, "hurst": 0.5, "tolerance": 0.002}
    found = price(keys, payoffs=on("every_step", CONTINUOUS)).squeeze()
    assert found.met.all()
    assert_within(found.value, continuous_values(), (found.value_high - found.value_low) / 3.92)
