"""The verdict on a setting, against a plain pricer and against exact values."""

import math

import numpy as np
import pytest
import yaml

from rwpipe import StudyError, load_study, run_study, tables, write_report
from rwpipe.analysis.upgrade import completed
from rwpipe.presentation.setting import setting_sign_off
from tests.support.desk import BERGOMI, FLAT, example_pricer

pytestmark = pytest.mark.filterwarnings("ignore:.*A few paths carry")

BOOK = [["1W", "put", 96], ["1W", "call", 96], ["1W", "call", 102.5], ["1M", "call", 100]]
DAILY = {"scheme": "hybrid", "steps_per_year": 252, "paths": 100_000}
STUDY = {"model": BERGOMI, "hurst": 0.1, "payoffs": {"book": {"listed": BOOK}}, "setting": DAILY}
STUDY["vol_tolerance"] = 0.008


@pytest.fixture(scope="module")
def daily():
    return run_study(STUDY)


def test_the_bias_and_the_noise_are_those_of_a_plain_pricer(daily):
    growth = example_pricer(PATHS=1_000_000)["growth"]
    table = tables(daily)["setting"]
    assert table.steps.tolist() == [5, 5, 5, 21]
    for row in table.query("steps == 5").itertuples():
        side = 1 if "call" in row.payoff else -1
        paid = np.maximum(
            side * (100 * growth(0.04, 1.9, -0.9, 0.1, 7 / 365, 5, 1) - row.strike), 0
        )
        stderr = math.hypot(paid.std() / 1000, row.bias_stderr)
        assert abs(paid.mean() - row.limit - row.bias) < 4 * stderr
        assert row.noise == pytest.approx(1.96 * paid.std() / math.sqrt(1e5), rel=0.1)


def test_each_verdict_follows_from_its_row(daily):
    table = tables(daily)["setting"].set_index("payoff")
    total = table.implied_vol_bias.abs() + table.implied_vol_noise
    np.testing.assert_allclose(table.share, total / 0.008)
    assert (table.share[table.verdict == "pass"] < 1).all()
    assert (table.share[table.verdict == "fail"] > 1).all()
    wing = table.loc["book call 102.5"]
    assert wing.implied_vol_bias > 0.01 and (wing.verdict, wing.reason) == ("fail", "bias")
    assert table.verdict["book call 100.0"] == "pass"
    # The call in the money has the put's bias, and far more noise.
    assert table.implied_vol_noise["book call 96.0"] > 2 * table.implied_vol_noise["book put 96.0"]


@pytest.mark.ci_only
def test_the_advised_setting_passes_and_is_not_lavish(daily):
    advised = yaml.load(setting_sign_off(completed(daily), 40).advised_keys, yaml.BaseLoader)
    table = tables(run_study(STUDY | advised, seed=2))["setting"]
    assert set(table.verdict) == {"pass"}
    assert table.share[table.maturity < 0.05].max() > 0.7


def test_the_report_opens_on_the_verdict(daily, tmp_path):
    html = write_report(daily, tmp_path / "report.html").read_text()
    failing = int((tables(daily)["setting"].verdict == "fail").sum())
    words = [
        f"FAIL. The setting misses the tolerance for {failing} of 4 quotes",
        "What was checked",
    ]
    words += ["within 0.8 volatility points", "The call 102.5 at 1W", "What to change"]
    words += ['class="map"', 'id="quotes"', 'id="convergence"', 'id="methods"']
    places = list(map(html.index, words))
    assert places == sorted(places)
    assert html.count('<span class="fail">') == failing


def test_with_too_few_paths_the_noise_fails_and_fewer_steps_will_do():
    payoffs = {"atm": {"call": 100}, "far": {"call": 400}}
    setting = {"scheme": "left_point", "steps": 24, "paths": 1000}
    with pytest.warns(UserWarning):
        table = tables(run_study(STUDY, model=FLAT, payoffs=payoffs, setting=setting))["setting"]
    assert table.reason.tolist() == ["noise", ""]
    assert (table.verdict[1], table.measure[1]) == ("pass", "value")
    assert table.cheapest_steps[0] == 4
    needed = 1000 * (table.implied_vol_noise[0] / (0.9 * 0.008)) ** 2
    assert needed * 0.8 < table.cheapest_paths[0] < 1.5 * needed


def test_a_payoff_on_dates_has_the_noise_of_a_pricer_that_does_not_condition():
    payoffs = {"asian": {"kind": "asian", "dates": 4, "strike": 100}}
    payoffs["knock"] = {
        "kind": "barrier",
        "option": "put",
        "strike": 100,
        "down_and_out": 80,
        "dates": 4,
    }
    payoffs["later"] = {"kind": "forward_start", "start": "6M", "strike": 1, "tolerance": 0.01}
    keys = {"model": FLAT | {"rho": -0.3}, "payoffs": payoffs, "tolerance": 0.5, "steps": [4, 8]}
    setting = {"scheme": "left_point", "steps": 8, "paths": 10_000}
    table = tables(run_study(STUDY | keys, setting=setting, samples=40_000))["setting"]
    returns = 0.1 * np.random.default_rng(1).standard_normal((200_000, 4)) - 0.005
    asset = 100 * np.exp(returns.cumsum(axis=1))
    paid = (
        (asset.mean(axis=1) - 100).clip(0),
        (100 - asset[:, -1]).clip(0) * (asset > 80).all(axis=1),
    )
    paid = *paid, (asset[:, 3] / asset[:, 1] - 1).clip(0)
    assert table.noise.tolist() == pytest.approx([1.96 * own.std() / 100 for own in paid], rel=0.03)


def test_in_rough_heston_another_scheme_can_be_the_cheapest():
    model = {"kind": "rough_heston", "xi": 0.04, "sigma": 0.4, "rho": -0.7}
    keys = {"model": model, "payoffs": {"atm": {"call": 1}}, "schemes": "ivi", "steps": [8, 32]}
    setting = {"scheme": "euler", "steps": 16, "paths": 1e6}
    summary = run_study(STUDY | keys, setting=setting, samples=20_000)
    (row,) = tables(summary)["setting"].itertuples()
    assert (row.scheme, row.verdict, row.cheapest_scheme) == ("euler", "fail", "ivi")
    exact = run_study(STUDY | keys, setting=None, steps=row.cheapest_steps, methods="exact")
    assert abs(exact.implied_vol_bias.item()) < 0.008


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"setting": DAILY | {"steps": 5}}, "either steps or steps_per_year"),
        ({"setting": {"scheme": "hybrid", "steps": 5}}, "setting.paths is missing"),
        ({"setting": DAILY | {"samples": 5}}, "unknown key 'samples'"),
        ({"setting": DAILY | {"scheme": "ivi"}}, "ivi does not fit"),
        ({"setting": DAILY | {"paths": {"1W": 1000}}}, "no entry for the maturity 1/12"),
        (
            {"payoffs": {"atm": {"call": 100}, "bet": {"digital": 100}}},
            "no tolerance applies to bet",
        ),
        ({"methods": "exact"}, "its noise is sampled"),
        ({"sweep": {"tolerance": [0.1, 0.2]}}, "setting: it cannot sweep tolerance"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(keys, cause):
    with pytest.raises(StudyError, match=cause):
        load_study(STUDY | keys)
