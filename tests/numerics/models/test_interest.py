import math

import numpy as np
import pytest
import QuantLib as ql

from rwpipe import StudyError, load_study, run_study
from rwpipe.plugin import AssetModel, Number
from tests.support.references import assert_within, at

MARKET = {"spot": 85.37, "rate": 0.043, "rho": -0.6}
FLAT = [
    (
        {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0},
        ["monte_carlo", "control_variates", "exact"],
    ),
    ({"kind": "rough_heston", "v0": 0.04, "sigma": 0}, ["control_variates", "exact"]),
    ({"kind": "rough_bergomi", "xi": 0.04, "eta": 0}, ["control_variates"]),
]
STUDY = {"hurst": 0.1, "maturity": "247/365", "steps": [2, 4], "reference_steps": 8, "samples": 2e4}
T = 247 / 365


@pytest.mark.parametrize(("model", "methods"), FLAT, ids=[model["kind"] for model, _ in FLAT])
@pytest.mark.parametrize("dividend", [0, 0.07])
def test_a_flat_volatility_gives_black_scholes(model, methods, dividend):
    payoffs = {kind: {kind: [75, 100]} for kind in ("call", "put", "digital")}
    model = model | MARKET | {"dividend": dividend}
    summary = run_study(STUDY, model=model, methods=methods, payoffs=payoffs)
    market = 85.37 * math.exp((0.043 - dividend) * T), 0.2 * math.sqrt(T), math.exp(-0.043 * T)
    for strike in (75.0, 100.0):
        for kind, payoff in {
            "call": ql.PlainVanillaPayoff(ql.Option.Call, strike),
            "put": ql.PlainVanillaPayoff(ql.Option.Put, strike),
            "digital": ql.CashOrNothingPayoff(ql.Option.Call, strike, 1.0),
        }.items():
            found = summary.sel(payoff=f"{kind} {strike}")
            price = ql.BlackCalculator(payoff, *market).value()
            assert_within(found.value, price, found.value_stderr + 1e-10)
            if kind != "digital":
                assert_within(found.implied_vol, 0.2, found.implied_vol_stderr + 1e-10)


def test_the_call_of_the_docs_and_strikes_by_log_moneyness():
    payoffs = {"c": {"call": 75}, "smile": {"put": {"log_moneyness": [0.1, -0.1, 0]}}}
    found = at(run_study(STUDY, model=FLAT[0][0] | MARKET, methods="exact", payoffs=payoffs))
    np.testing.assert_allclose(found.value.sel(payoff="c"), 13.675613, atol=5e-7, rtol=0)
    assert list(found.payoff.values[1:]) == ["smile -0.1", "smile 0.0", "smile 0.1"]
    np.testing.assert_allclose(
        found.strike[1:], 85.37 * np.exp(0.043 * T + np.array([-0.1, 0, 0.1]))
    )


def test_interest_only_scales_a_smile_by_log_moneyness_and_its_noise():
    model = {"kind": "rough_bergomi", "xi": 0.04, "eta": 1.5, "rho": -0.7}
    keys = {"methods": ["monte_carlo", "control_variates"]}
    keys["payoffs"] = {"c": {"call": {"log_moneyness": [-0.1, 0.1]}}}
    plain = run_study(STUDY, model=model, **keys)
    market = run_study(STUDY, model=model | {"spot": 50, "rate": 0.3, "dividend": 0.1}, **keys)
    for name in ("value", "value_stderr", "error"):
        np.testing.assert_allclose(market[name], 50 * math.exp(-0.1 * T) * plain[name], rtol=1e-6)
    for name in ("implied_vol", "implied_vol_stderr"):
        np.testing.assert_allclose(market[name], plain[name], rtol=1e-6)


def test_a_rate_in_percent_is_refused():
    with pytest.raises(StudyError, match=r"model.rate = 4.3: .* write 0.043"):
        load_study("quick", model=FLAT[0][0] | {"rate": 4.3})


class OwnRate(AssetModel):
    kind = "own_rate"
    rate: Number = 3.0

    def integrand(self, hurst, t):
        return lambda w: 0.2 * np.exp(-self.rate * t) + 0 * w


def test_a_plug_in_s_own_key_rate_is_no_interest():
    study = load_study("quick", model=OwnRate(rho=0.5), payoffs={"c": {"call": 1}})
    assert study.named_payoffs["c"].identity() == {
        "kind": "call",
        "strike": 1,
        "rho": 0.5,
        "spot": 1,
    }
    assert study.model.identity()["rate"] == 3
