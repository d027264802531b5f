"""Dates, zero curves, deltas and steps a year."""

import datetime
import math

import numpy as np
import pytest
import QuantLib as ql

from rwpipe import StudyError, figure_names, load_study, plot, price, run_study, tables
from rwpipe.steering.delta_strikes import with_delta_strikes
from tests.support.desk import BERGOMI, FLAT, black, forward_delta

RATES = {"times": ["3M", "2027-12-18", "2Y"], "values": [0.04, 0.035, 0.03]}
DIVIDENDS = {"times": ["6M", "2Y"], "values": ["1%", "2%"]}
SWAPS = {
    "times": ["1W", "2027-03-01", "2Y"],
    "values": [0.15, 0.18, 0.22],
    "quote": "variance_swap",
}
STUDY = {"model": FLAT, "hurst": 0.1, "payoffs": {"atm": {"call": 100}}, "vol_tolerance": 0.01}
TODAY = {"valuation_date": "2026-12-18"}


def accrued(times, rates, t):
    """The zero rate times t, with constant forward rates between the times."""
    if not times[0] < t < times[-1]:
        return t * (rates[0] if t <= times[0] else rates[-1])
    return np.interp(t, times, np.multiply(times, rates))


def market_at(t):
    interest = accrued([0.25, 1, 2], [0.04, 0.035, 0.03], t)
    forward = 100 * math.exp(interest - accrued([0.5, 2], [0.01, 0.02], t))
    variance = accrued([7 / 365, 0.2, 2], np.square([0.15, 0.18, 0.22]), t)
    return forward, math.exp(-interest), math.sqrt(variance / t)


def test_with_no_vol_of_vol_curves_dates_and_deltas_give_black_scholes():
    payoffs = {"put": {"put": {"delta": [-0.1, 0.25]}}, "call": {"call": {"delta": 0.1}}}
    payoffs["book"] = {"listed": [["1W", "put", 97], ["18M", "call", 120]]}
    model = FLAT | {"xi": SWAPS, "rate": RATES, "dividend": DIVIDENDS}
    keys = {"model": model, "payoffs": payoffs, "maturity": ["1W", "2027-06-18"]}
    table = tables(price(STUDY | TODAY | keys))["prices"]
    assert sorted(set(table.maturity)) == [7 / 365, 182 / 365, 1.5] and len(table) == 11
    for row in table.itertuples():
        forward, discount, volatility = market_at(row.maturity)
        terms = "put" if "put" in row.payoff else "call", forward, row.strike, volatility
        assert row.value == pytest.approx(black(*terms, row.maturity, discount), abs=1e-9)
        assert row.implied_vol == pytest.approx(volatility, abs=1e-9)
        if "book" not in row.payoff:
            delta = 0.25 if row.payoff == "put 0.25" else 0.1
            assert forward_delta(*terms, row.maturity) == pytest.approx(delta, abs=1e-9)


@pytest.mark.parametrize("interpolation", ["step", "linear"])
def test_discount_factors_between_the_times_are_those_of_quantlib(interpolation):
    today, days, rates = ql.Date(18, 12, 2026), [0, 73, 365, 730], [0.04, 0.04, 0.035, 0.03]
    dates, count = [today + own for own in days], ql.Actual365Fixed()
    discounts = [math.exp(-rate * own / 365) for rate, own in zip(rates, days, strict=True)]
    curve = ql.ZeroCurve(dates, rates, count)
    if interpolation == "step":
        curve = ql.DiscountCurve(dates, discounts, count)
    table = {"times": ["73D", "1Y", "2Y"], "values": rates[1:], "interpolation": interpolation}
    study = load_study(STUDY, maturity=[0.1, 0.7, 1.6], **{"model.rate": table})
    for own in study.at_points:
        assert own.market.discount == pytest.approx(curve.discount(own.maturity), abs=1e-14)
    assert load_study(study.written()).written() == study.written()


def test_a_payoff_on_dates_follows_the_curves_from_date_to_date():
    payoffs = {"forward": {"kind": "forward_start", "start": "2027-03-01", "strike": 1}}
    payoffs["asian"] = {"kind": "asian", "dates": ["73D", "1Y"], "strike": 1e-9}
    model = FLAT | {"rho": 0, "rate": RATES, "dividend": DIVIDENDS}
    meshes = {"steps": [5, 10], "reference_steps": 20, "samples": 20_000}
    with pytest.warns(UserWarning, match="far from the spot"):
        found = run_study(STUDY | TODAY | meshes, model=model, payoffs=payoffs).squeeze()
    (early, *_), (late, discount, _) = market_at(0.2), market_at(1)
    expected = [black("call", late / early, 1, 0.2, 0.8, discount), discount * (early + late) / 2]
    noise = 4 * found.reference_stderr.values + 1e-8
    assert (np.abs(found.reference.values - expected) < noise).all()


def test_in_rough_heston_a_strike_by_delta_has_that_delta_at_each_h():
    model = {"kind": "rough_heston", "xi": 0.04, "sigma": 0.4, "rho": -0.7}
    keys = {"model": model, "hurst": [0.1, 0.4], "payoffs": {"put": {"put": {"delta": [0.1, 0.4]}}}}
    summary = run_study(keys, steps=[4, 8, 16], methods="exact").squeeze()
    assert summary.strike.dims == ("hurst", "payoff")
    for hurst in keys["hurst"]:
        own = summary.sel(hurst=hurst)
        pairs = zip(own.strike.values, own.implied_vol_limit.values, strict=True)
        assert [forward_delta("put", 1, *pair, 1) for pair in pairs] == pytest.approx([0.1, 0.4])
    assert plot(summary, "smile_at_H0.4").axes


def test_a_sampled_strike_is_found_once_and_again_only_if_the_model_changes():
    keys = {"model": BERGOMI, "maturity": "1M", "payoffs": {"wing": {"call": {"delta": 0.1}}}}
    study = with_delta_strikes(load_study(STUDY | keys))
    found = price(study, seed=5, vol_tolerance=0.002).squeeze()
    assert found.strike.item() == study.quotes["wing"].strike.level
    delta = forward_delta("call", 100, found.strike.item(), found.implied_vol.item(), 1 / 12)
    assert delta == pytest.approx(0.1, abs=0.005)  # 0.2 volatility points move it by 0.003
    flat = with_delta_strikes(load_study(study, **{"model.eta": 0}))
    assert forward_delta(
        "call", 100, flat.quotes["wing"].strike.level, 0.2, 1 / 12
    ) == pytest.approx(0.1)
    assert len(flat.delta_strikes) == 1


def test_steps_a_year_give_each_maturity_the_values_of_its_own_steps():
    payoffs = {"smile": {"call": {"log_moneyness": [0, 0.02]}}}
    keys = {"model": BERGOMI | {"eta": 1}, "payoffs": payoffs, "samples": 2000}
    summary = run_study(STUDY | keys, maturity=["1W", "1M"], steps_per_year=[252, 504, 1008])
    errors = tables(summary)["errors"]
    meshes = errors.groupby("maturity").steps.unique().map(list).tolist()
    assert meshes == [[5, 10, 20], [21, 42, 84]]
    alone = run_study(STUDY | keys, maturity=1 / 12, steps=[21, 42, 84], reference_steps=672)
    assert errors.query("steps > 20").value.tolist() == tables(alone)["errors"].value.tolist()
    assert "$n$ = 504 a year" in plot(summary, "bias_surface").axes[1].get_title()
    assert "last_point_smile" in figure_names(summary)


def test_a_date_of_python_and_an_override_are_read():
    days = {"valuation_date": datetime.date(2026, 12, 18), "maturity": datetime.date(2027, 3, 1)}
    study = load_study(STUDY | {"steps": 4}, **days, steps_per_year=50, samples=100)
    assert (study.maturity, study.steps, study.reference_steps) == (0.2, (10,), 80)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"maturity": "2027-06-18"}, "maturity: 2027-06-18 is a date; add the day to count from"),
        (TODAY | {"maturity": ["1W", "2026-12-18"]}, "not after valuation_date"),
        (TODAY | {"maturity": "03/04/2027"}, "may be 2027-03-04 or 2027-04-03"),
        (TODAY | {"maturity": "2027-02-30"}, "no day of the calendar"),
        ({"valuation_date": "today"}, "year-month-day"),
        (TODAY | {"model.rate": RATES | {"start": "2026-12-17"}}, "remove start"),
        ({"rate": 0.04}, "move it inside model"),
        ({"model.rate": {"times": [1, 2], "values": [3.5, 3.4]}}, "350% a year; add unit: percent"),
        ({"model.dividend": 2.5}, "not as cash.*−log"),
        ({"model.dividend": {"times": [0.25, 0.5], "values": [0.52, 0.55]}}, "amounts of cash"),
        ({"model.dividend": {"times": [0.25], "amounts": [0.1]}}, "not as cash"),
        ({"model.dividend": [{"date": "2027-01-04", "amount": 1}]}, "not as cash"),
        ({"model.dividends": {"2027-01-04": 1}}, "not as cash"),
        ({"payoffs.atm": {"put": {"delta": 25}}}, "for 25 delta, write 0.25"),
        ({"steps": 4, "steps_per_year": 252}, "keep one"),
    ],
)
def test_bad_terms_are_refused_with_their_cause(keys, cause):
    plain = {key: value for key, value in keys.items() if "." not in key}
    with pytest.raises(StudyError, match=cause):
        load_study(STUDY | plain, **{key: keys[key] for key in keys.keys() - plain.keys()})


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("dividend", "Ex-date,Dividend\n2027-01-15,0.05\n2027-04-15,0.06\n", "amounts of cash"),
        ("rate", "Tenor,Discount factor\n3M,0.99\n1Y,0.96\n", "discount factors"),
    ],
)
def test_a_file_of_something_other_than_zero_rates_is_refused(tmp_path, key, text, cause):
    (file := tmp_path / "curve.csv").write_text(text)
    with pytest.raises(StudyError, match=cause):
        load_study(STUDY | TODAY, **{f"model.{key}": {"file": file}})
