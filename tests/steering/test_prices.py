"""`price` in memory, against values from independent routes."""

import itertools
import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom, norm

from benchmarks import tolerances
from rwpipe import load_study, plot, price, tables, write_report
from rwpipe.steering.in_memory import MemoryMeasurer, rounds_of
from rwpipe.study.experiments import first_round, study_of
from rwpipe.study.kinds import Kinds
from rwpipe.study.loading import read_study
from rwpipe.study.rounds import Goal, Role
from tests.support.plugins import EXAMPLES
from tests.support.products import BERGOMI, HESTON, STEIN_STEIN
from tests.support.references import DATA, LINEAR, Z

CUBIC = {"hurst": 0.1, "payoffs": {"cubic": "x^3"}, "extras": False}
SMILE = {"model": BERGOMI, "hurst": 0.1, "payoffs": {"put": {"put": 0.9}, "call": {"call": 1.1}}}
STRIKES = {"put": {"put": 0.8}, "atm": {"call": 1}, "call": {"call": 1.2}}
PRODUCTS = {
    "delta": {"kind": "spot_delta", "tolerance": 0.004},
    "skew": {"kind": "skew", "tolerance": 0.02},
    "volatility": {"kind": "volatility", "tolerance": 0.002},
}


def assert_holds(found, truth, name="value"):
    """The interval is about two standard errors wide on each side."""
    half_width = found[f"{name}_high"] - found[name]
    assert (abs(found[name] - truth) <= Z / 2 * half_width).all()


def limits_in(file):
    rows = pd.read_csv(DATA / file)
    return rows[np.isinf(rows.steps)].set_index("quantity").value


def rounds(study, most=None, **overrides):
    study = read_study(study, overrides, Kinds(), Goal.PRICES)
    (first,) = first_round(study, Goal.PRICES).searches
    later = rounds_of(study, Goal.PRICES, first, MemoryMeasurer(first.hurst))
    return study, [first, *itertools.islice(later, most)]


def test_a_transform_is_used_where_there_is_one():
    found = price({"model": HESTON, "hurst": 0.1, "payoffs": PRODUCTS}).squeeze()
    assert (found.route == "exact").all() and found.met.all() and found.paths.isnull().all()
    truth = limits_in("heston_products.csv")[list(PRODUCTS)]
    np.testing.assert_allclose(found.value, truth, atol=1e-6)


@pytest.mark.filterwarnings("ignore:A few paths carry")
@pytest.mark.parametrize("model", [STEIN_STEIN, HESTON])
@pytest.mark.ci_only
def test_sampled_greeks_hold_the_withheld_truth(model):
    study = {"model": model, "hurst": 0.1, "payoffs": PRODUCTS}
    truth, found = (price(study, extras=extras).squeeze() for extras in (True, False))
    assert (truth.route == "exact").all()
    assert (found.route == "control_variates").all() and found.met.all()
    assert (found.value_high - found.value <= found.payoff_tolerance).all()
    assert_holds(found, truth.value)


def test_with_no_volatility_of_volatility_it_gives_black_scholes_in_and_out_of_the_money():
    model = BERGOMI | {"eta": 0, "spot": 100, "rate": 0.03}
    payoffs = {"call": {"call": [80, 120]}}
    found = price(
        SMILE, model=model, payoffs=payoffs, vol_tolerance=0.001, tolerance=0.02
    ).squeeze()
    upper = (np.log(100 / found.strike) + 0.03) / 0.2 + 0.1
    truth = 100 * norm.cdf(upper) - found.strike * math.exp(-0.03) * norm.cdf(upper - 0.2)
    assert found.met.all()
    assert_holds(found, truth)
    assert_holds(found, 0.2, "implied_vol")
    for end in ("_low", "", "_high"):  # The price and the volatility are one estimate.
        deviation = found[f"implied_vol{end}"]
        upper = (np.log(100 / found.strike) + 0.03) / deviation + deviation / 2
        own = 100 * norm.cdf(upper) - found.strike * math.exp(-0.03) * norm.cdf(upper - deviation)
        np.testing.assert_allclose(found[f"value{end}"], own, rtol=1e-12)


def test_a_known_volatility_far_out_allows_for_a_jump_that_two_meshes_miss_alike():
    model = BERGOMI | {"eta": 0, "xi": {"times": [0.499, 1], "values": [0.01, 0.09]}}
    found = price(SMILE, model=model, payoffs={"far": {"call": 6}}, vol_tolerance=0.002)
    assert_holds(found, math.sqrt(0.499 * 0.01 + 0.501 * 0.09), "implied_vol")


def test_a_sweep_has_a_row_for_each_point_and_its_own_work():
    found = price(CUBIC, hurst=[0.15, 0.5], maturity=[0.25, 1], tolerance=0.004)
    assert found.value.dims == ("maturity", "hurst", "payoff") and found.met.all()
    at_one = np.array([LINEAR.cubic[hurst, math.inf] for hurst in (0.15, 0.5)])
    scaling = found.maturity ** (3 * found.hurst + 1.5)
    assert_holds(found.squeeze(), scaling.transpose("maturity", "hurst") * at_one)
    assert found.paths.sel(maturity=0.25).max() < found.paths.sel(maturity=1).max()
    table = tables(found)["prices"]
    assert list(table.columns[:10]) == [
        *("maturity", "hurst", "payoff", "value", "value_low", "value_high"),
        *("implied_vol", "implied_vol_low", "implied_vol_high", "met"),
    ]
    assert len(tables(found.sel(hurst=0.15))["prices"]) == 2


def test_an_easy_quote_does_not_pay_for_a_hard_one():
    payoffs = {"hard": {"formula": "x^3", "tolerance": 0.0005}}
    payoffs |= {f"easy {k}": {"formula": f"max(x - {k}, 0)", "tolerance": 0.05} for k in (0, 1)}
    _, (_, second) = rounds(CUBIC, most=1, payoffs=payoffs)
    (hard,), (_, easy) = second.planned, second.experiments
    assert (hard.quotes, easy.quotes) == (("hard",), ("easy 0", "easy 1"))
    assert easy.samples * easy.reference_steps < hard.samples * hard.reference_steps / 100
    assert easy.pilot <= easy.samples / 4


def test_costly_quotes_wait_for_one_that_needs_a_further_scout():
    """Else each would open a large sample of its own."""
    _, (_, second) = rounds("rough_bergomi", 1, payoffs=STRIKES, tolerance=None, vol_tolerance=3e-5)
    (scout,) = second.experiments
    assert (scout.reference_steps, scout.quotes) == (256, tuple(STRIKES))


def test_no_scouting_path_enters_a_value():
    study, searches = rounds(SMILE, vol_tolerance=0.002)
    seeds = {
        role: {
            study_of(study, 0.1, own, Goal.PRICES).seed
            for search in searches
            for own in search.experiments
            if own.role is role
        }
        for role in (Role.SCOUT, Role.MAIN)
    }
    assert seeds[Role.SCOUT] and seeds[Role.MAIN] == {1} and 1 not in seeds[Role.SCOUT]
    assert {own.role for own in searches[-1].experiments} == {Role.MAIN}


def test_at_a_cap_it_ends_well_and_says_what_the_rest_would_cost(tmp_path):
    with pytest.warns(UserWarning, match=r"not met for .* on one core; max_samples is 10,000"):
        found = price(SMILE, vol_tolerance=1e-4, max_samples=10_000, max_steps=2048).squeeze()
    assert not found.met.any() and (found.paths == 10_000).all()
    assert (found.finest_steps <= 2048).all() and (found.paths_needed > 10_000).all()
    assert (found.implied_vol_high - found.implied_vol < 0.002).all()
    page = write_report(found, tmp_path / "prices.html").read_text()
    assert "No quote meets the tolerance of 0.01 volatility points." in page
    assert plot(found, "intervals").axes[0].get_xlabel() == "half-width over tolerance"


def test_an_impossible_tolerance_is_noticed_in_the_first_round():
    _, (_, second, *later) = rounds(SMILE, vol_tolerance=1e-8, max_samples=20_000, max_steps=512)
    assert set(second.shortfalls) == {"put", "call"} and len(later) == 1


def test_a_main_sample_that_one_path_upsets_is_not_given_up():
    """One of its first 45,056 paths moves the quartic by five tolerances."""
    _, (*_, third) = rounds(tolerances.priced_study(131)[1], most=3, extras=False)
    assert third.uncertainty.excess > 10 and not third.shortfalls and not third.is_done


def test_a_strike_that_no_path_reaches_is_reported_and_spoils_no_other():
    payoffs = {"near": {"call": 1}, "far": {"call": 30}}
    with pytest.warns(UserWarning, match="not met for far: 10,000 paths were too few"):
        found = price(SMILE, payoffs=payoffs, vol_tolerance=0.002, max_samples=10_000).squeeze()
    assert list(found.met) == [True, False] and list(found.shortfall) == ["", "unreached"]
    far = found.sel(payoff="far")
    assert np.isnan(far.implied_vol) and far.value_low == 0 < far.value_high


@pytest.mark.filterwarnings("ignore:A few paths carry")
def test_prices_beyond_the_sample_fall_with_the_strike_and_hold_the_truth():
    payoffs = {"call": {"call": [1.3, 1.5, 1.8, 2.5]}}
    study = {"model": STEIN_STEIN, "hurst": 0.1, "maturity": 0.1, "payoffs": payoffs}
    truth, found = (price(study, tolerance=1e-3, extras=own).squeeze() for own in (True, False))
    assert found.met.all() and (found.value.diff("payoff") <= 0).all() and found.value[-1] < 1e-8
    assert (found.value_low <= truth.value).all() and (truth.value <= found.value_high).all()
    assert (found.paths <= 2**14).all()


@pytest.mark.filterwarnings("ignore:A few paths carry")
def test_prices_at_the_edge_of_the_sample_fall_with_the_strike():
    model, payoffs = BERGOMI | {"eta": 1.6, "rho": -0.75}, {"call": {"call": [1.3, 1.4, 1.5, 1.6]}}
    found = price(SMILE, model=model, maturity=0.25, payoffs=payoffs, tolerance=2e-4).squeeze()
    assert (found.value.diff("payoff") < 0).all() and found.value[-1] < found.value[0] / 100


def test_where_the_bias_fills_the_interval_few_paths_are_spent():
    with pytest.warns(UserWarning, match=r"meshes of up to 16, so raise it to"):
        found = price(SMILE, vol_tolerance=5e-4, max_steps=16).squeeze()
        cap = int(found.paths.max()) // 4
        fewer = price(SMILE, vol_tolerance=5e-4, max_steps=16, max_samples=cap).squeeze()
    assert not found.met.any() and (found.bias_share > 0.5).all()
    # If paths were wasted, a quarter of them would do nearly as well for every quote.
    widths = [own.implied_vol_high - own.implied_vol for own in (found, fewer)]
    assert (widths[1] > 1.25 * widths[0]).any()


def test_a_quote_with_no_tolerance_is_priced_and_named():
    with pytest.warns(UserWarning, match="No tolerance applies to binary"):
        found = price(
            SMILE, payoffs={"atm": {"call": 1}, "binary": {"digital": 1}}, vol_tolerance=0.003
        )
    assert found.value.notnull().all() and found.payoff_tolerance.isnull().all()


def test_a_shipped_study_is_priced_whatever_it_says_of_meshes_and_schemes():
    found = price("rough_heston", tolerance=1e-6, sweep={"samples": [100, 200]})
    assert found.met.all() and "samples" not in found.dims
    assert json.loads(found.attrs["study"])["model"] == load_study("rough_heston").model.written()


@pytest.mark.ci_only
def test_a_plug_in_model_with_no_gaussian_driver_is_priced():
    study = {"model": {"kind": "volterra_heston", "rho": -0.7}, "hurst": 0.3, "tolerance": 0.003}
    payoffs = {"atm": {"call": 1}}
    found = price(study, payoffs=payoffs, plugins=EXAMPLES / "heston.py")
    assert found.met.item() and found.route.item() == "monte_carlo"
    assert_holds(found, price(study, payoffs=payoffs, model=HESTON).value)


@pytest.mark.ci_only
@pytest.mark.filterwarnings("ignore:A few paths carry")
def test_an_interval_holds_at_the_strike_where_the_bias_changes_sign():
    """Coarse errors cancel there. Runs of 2048 and 3072 steps give 15.400 ± 0.005%."""
    curve = {"times": ["1M", "3M", "1Y"], "values": [0.024, 0.032, 0.041]}
    model = {"kind": "rough_bergomi", "xi": curve, "eta": 1.9, "rho": -0.9, "rate": 0.04}
    study = {"model": model, "hurst": 0.1, "payoffs": {"call": {"call": 1.05}}}
    runs = [price(study, vol_tolerance=0.001, seed=seed).squeeze() for seed in range(30)]
    held = sum(bool(own.implied_vol_low < 0.154 < own.implied_vol_high) for own in runs)
    assert held >= binom.ppf(0.001, len(runs), 0.95)
    assert max(own.implied_vol_high - own.implied_vol for own in runs) < 0.0008


@pytest.mark.ci_only
def test_stopping_biases_neither_values_nor_intervals():
    """At H = ½ the mean of X³ is 1, and its sample is very skewed."""
    seeds = 60
    found = price(CUBIC, hurst=0.5, tolerance=0.01, sweep={"seed": range(seeds)}).squeeze()
    errors = found.value.values - 1
    assert abs(errors.mean()) < Z * errors.std() / math.sqrt(seeds)
    misses = ((found.value_low > 1) | (found.value_high < 1)).sum()
    assert misses <= 0.05 * seeds + Z * math.sqrt(0.05 * 0.95 * seeds)


@pytest.mark.ci_only
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_slice_of_the_benchmark_holds_the_truth():
    rows = pd.DataFrame([row for number in range(6) for row in tolerances.price_outcomes(number)])
    assert len(rows) > 30 and rows.score.abs().max() < Z / 2 and rows.met.all()
