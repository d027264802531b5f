"""A user's own pricer: right ones pass, and wrong ones are told from slow ones."""

import functools
import sys

import numpy as np
import pandas as pd
import pytest

from rwpipe import StudyError, plot, run_study, tables, validate
from rwpipe.analysis.validation import validation_dataset
from rwpipe.numerics.inference.diagnosis import RightSchemes, trend_of
from rwpipe.steering.in_memory import search_results
from rwpipe.steering.searches import dataset_of
from rwpipe.study.kinds import Kinds
from rwpipe.study.loading import read_study
from rwpipe.study.pricer_calls import PricerMeshes, call_pricer
from rwpipe.study.rounds import Goal
from tests.support.desk import BERGOMI, BUGS, FLAT, black, example_pricer

PAYOFFS = {"put": {"put": 90}, "call": {"call": [100, 106]}}
ROUGH = {
    "model": BERGOMI,
    "hurst": 0.1,
    "maturity": 0.25,
    "payoffs": PAYOFFS,
    "vol_tolerance": 0.01,
}
EXACT = ROUGH | {"model": FLAT | {"rate": 0.03}, "vol_tolerance": 0.001}


def judge_of(keys):
    """Return a function that validates a pricer. The model's values are found only once."""
    study = read_study(keys, {}, Kinds(), Goal.VALIDATION)
    prices = dataset_of(study, Goal.VALIDATION, search_results(study, Goal.VALIDATION))

    def judge(pricer, steps):
        return validation_dataset(
            study, prices, call_pricer(study, PricerMeshes(steps=steps), pricer)
        )

    return judge


@pytest.fixture(scope="module")
def judge():
    return judge_of(ROUGH)


def at_volatility(volatility, stderr=1e-4):
    """A pricer whose implied volatility is this function of the steps."""

    def pricer(payoff, steps):
        terms = payoff.forward, payoff.strike, volatility(steps), payoff.maturity, payoff.discount
        return black(payoff.option, *terms), stderr

    return pricer


def finest(validation):
    return tables(validation)["validation"].query("steps == finest_steps")


def test_the_example_pricer_passes_on_fine_meshes_and_is_too_slow_on_coarse_ones(judge):
    price = example_pricer()["price"]
    assert judge(price, [64]).attrs["verdict"] == "pass"
    wing = finest(judge(price, [2, 4, 8])).iloc[-1]
    assert (wing.verdict, wing.diagnosis) == ("fail", "too_slow")
    assert judge(price, [int(wing.steps_needed)]).attrs["verdict"] == "pass"


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_caught_and_called_one(judge, bug):
    found = finest(judge(example_pricer(bug, PATHS=40_000)["price"], [8, 16, 32, 64]))
    wings = found[found.strike != 100]
    assert set(wings.verdict) == {"fail"}
    assert "other_limit" in set(found.diagnosis) and "too_slow" not in set(found.diagnosis)


def test_a_right_scheme_whose_bias_still_grows_is_not_called_a_bug():
    """Without exact cells, the hybrid scheme's two errors in this call have opposite signs."""
    keys = ROUGH | {"hurst": 0.15, "payoffs": {"call": {"call": 106}}, "vol_tolerance": 0.002}
    keys["model"] = BERGOMI | {"eta": 1.4, "rho": -0.65}
    sampled = {"steps": [8, 16, 32, 64], "reference_steps": 64, "samples": 20_000}
    sampled |= {"schemes": [{"kind": "hybrid", "exact_cells": 0}], "methods": ["control_variates"]}
    values = tables(run_study(keys | sampled))["errors"].rename(columns={"value_stderr": "stderr"})
    found = finest(validate(keys, prices=values[["payoff", "steps", "value", "stderr"]]))
    assert found[["verdict", "diagnosis"]].values.tolist() == [["fail", "not_falling"]]


@pytest.mark.parametrize(("meshes", "diagnosis"), [(4, "not_falling"), (6, "other_limit")])
def test_a_plateau_over_many_meshes_is_no_hump(meshes, diagnosis):
    """At H = 0.1 a hump's top sags by 5% over a factor of 8 in the steps, and by 13% over 32."""
    steps, level = 512 / 2.0 ** np.arange(meshes)[::-1], np.full(meshes, 0.01)
    known = RightSchemes(slowest_rate=0.15, step_rate=0.6, step_error=1.0)
    assert trend_of(steps, level, 0.01 * level, 0.0, 0.001, known).diagnosis == diagnosis


@pytest.mark.ci_only
def test_over_200_seeds_a_right_pricer_well_inside_the_tolerance_passes():
    judge = judge_of(ROUGH | {"vol_tolerance": 0.02})
    pricers = (example_pricer(PATHS=20_000, SEED=seed)["price"] for seed in range(200))
    verdicts = [judge(pricer, [32]).attrs["verdict"] for pricer in pricers]
    assert verdicts.count("pass") >= 199 and "fail" not in verdicts


def test_noise_far_beyond_the_tolerance_seldom_fails_a_pricer_and_never_passes_it():
    judge, rng = judge_of(EXACT), np.random.default_rng(1)
    right = at_volatility(lambda steps: 0.2)

    def noisy(payoff, steps):
        return right(payoff, steps)[0] + 0.1 * rng.standard_normal(), 0.1

    found = [judge(noisy, [8]) for _ in range(200)]
    verdicts = [own.attrs["verdict"] for own in found]
    assert "pass" not in verdicts and verdicts.count("fail") < 2
    covered = np.mean([(own.bias_low < 0) & (own.bias_high > 0) for own in found])
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 600))


def test_a_wing_that_few_paths_reach_is_no_failure():
    """Its price is 0.0087, so 2,000 paths pay some five times."""
    judge = judge_of(
        EXACT | {"model": FLAT, "payoffs": {"far": {"call": 132}, "atm": {"call": 100}}}
    )

    def plain(seed, payoff, steps):
        asset = 100 * np.exp(0.1 * np.random.default_rng(seed).standard_normal(2000) - 0.005)
        paid = (asset - payoff.strike).clip(0)
        return paid.mean(), paid.std() / np.sqrt(2000)

    verdicts = [judge(functools.partial(plain, seed), [8]).attrs["verdict"] for seed in range(200)]
    assert verdicts.count("fail") < 2


@pytest.mark.parametrize("rate", [0.2, 0.5, 1.0])
def test_a_slow_pricer_gets_its_rate_and_its_steps(rate):
    size = 0.002 * 256**rate
    found = validate(EXACT, pricer=at_volatility(lambda steps: 0.2 + size * steps**-rate))
    table = finest(found)
    assert set(table.diagnosis) == {"too_slow"} and plot(found).axes
    np.testing.assert_allclose(table.implied_vol_bias, 0.002, atol=1e-9)
    np.testing.assert_allclose(table.rate, rate, atol=1e-6)
    np.testing.assert_allclose(
        table.steps_needed, 256 * 4 ** (1 / rate) if rate > 0.2 else np.inf, rtol=0.1
    )


@pytest.mark.parametrize(
    ("bias", "steps", "diagnosis"),
    [
        (lambda n: 0.005 + 0.05 / n, [32, 64, 128, 256], "other_limit"),
        (lambda n: 0.005 - 0.5 / n, [32, 64, 128, 256, 512, 1024], "other_limit"),
        (lambda n: -0.005, [32, 128], "other_limit"),
        (lambda n: 0.005 - 0.5 / n, [32, 64, 128, 256], "unclear"),
        (lambda n: 0.01 / n**0.2 + 0.2 / n, [32, 64, 128, 256], "too_slow"),
        (lambda n: 0.005, [128, 256], "too_few_meshes"),
        (lambda n: 0.0005, [32, 64, 128, 256], ""),
    ],
)
def test_the_diagnosis_says_no_more_than_the_meshes_show(bias, steps, diagnosis):
    found = validate(EXACT, pricer=at_volatility(lambda n: 0.2 + bias(n)), steps=steps)
    assert set(finest(found).diagnosis) == {diagnosis}


def test_the_table_has_its_public_columns_and_serves_as_prices():
    found = validate(
        EXACT, pricer=at_volatility(lambda steps: 0.2 + 0.1 / steps), maturity=["1M", "1Y"]
    )
    table = tables(found)["validation"]
    public = ["payoff", "steps", "value", "limit", "bias", "bias_low", "bias_high", "verdict"]
    assert list(table)[2:10] == public and found.attrs["verdict"] == "pass"
    assert table.verdict[:4].tolist() == ["fail", "fail", "pass", "pass"]
    again = validate(EXACT, prices=table, maturity=["1M", "1Y"])
    pd.testing.assert_frame_equal(tables(again)["validation"], table)


def test_a_vix_option_is_judged_in_its_own_volatility():
    payoffs = {"future": {"kind": "vix", "tolerance": 1e-4}}
    payoffs["call"] = {"kind": "vix", "option": "call", "strike": 0.2}
    keys = ROUGH | {"payoffs": payoffs, "steps": 8}
    limits = validate(keys, pricer=lambda payoff, steps: (0.1, 1e-6)).squeeze()
    future, volatility = limits.limit[0].item(), limits.implied_vol_limit[1].item()
    values = {"future": future, "call": black("call", future, 0.2, volatility + 0.02, 0.25)}
    table = finest(validate(keys, pricer=lambda payoff, steps: (values[payoff], 1e-7)))
    assert table.verdict.tolist() == ["pass", "fail"]
    assert table.implied_vol_bias.iloc[1] == pytest.approx(0.02, abs=1e-7)


def test_a_setting_gives_the_meshes_and_ends_with_its_own():
    setting = {"scheme": "hybrid", "steps_per_year": 252, "paths": 1e5}
    found = validate(EXACT, pricer=at_volatility(lambda steps: 0.2), setting=setting)
    assert found.steps.values.tolist() == [16, 32, 63]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"pricer": lambda payoff, steps: 1 / 0},
            r"raised ZeroDivisionError .* line \d+ of test_validate.py, for put on 32 steps",
        ),
        ({"pricer": lambda payoff, steps: sys.exit(0)}, "raised SystemExit"),
        ({"pricer": lambda payoff, steps: None}, "returned None for put on 32 steps"),
        ({"pricer": lambda payoff, steps: (1.0, -1.0)}, "a finite value and its standard error"),
        (
            {"pricer": at_volatility(float), "payoffs.bet": {"digital": 100}},
            "no tolerance applies to bet",
        ),
        (
            {"pricer": at_volatility(float), "sweep": {"tolerance": [0.1, 0.2]}},
            "validate: it cannot sweep tolerance",
        ),
        ({}, "give either prices"),
    ],
)
def test_a_bad_pricer_gets_a_clear_message(keys, cause):
    with pytest.raises(StudyError, match=cause):
        validate(EXACT, **keys)
