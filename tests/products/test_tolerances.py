"""A payoff's own tolerance."""

import numpy as np
import pytest

from rwpipe import StudyError, load_study, plot, run_study, tables
from rwpipe.numerics.inference.step_forecast import rounded_up
from rwpipe.plugin import Number, PayoffFunction
from rwpipe.presentation.answer import answer
from rwpipe.presentation.headline import headline_table
from tests.support.in_process import run_stages
from tests.support.products import BERGOMI, HESTON
from tests.support.references import at

PAYOFFS = {
    "call": {"call": 1},
    "delta": {"kind": "spot_delta", "strike": 1},
    "square": {"formula": "x^2"},
}
STUDY = {"model": HESTON, "hurst": 0.1, "steps": [4, 8, 16, 32], "methods": "exact"}
OWN = {"call": 1e-4, "delta": 1e-3, "square": 1e-5}


def with_own(**sizes):
    return PAYOFFS | {name: PAYOFFS[name] | {"tolerance": size} for name, size in sizes.items()}


def test_each_is_forecast_as_if_the_study_had_its_tolerance():
    summary = run_study(STUDY, payoffs=with_own(delta=1e-3, square=1e-5), tolerance=1e-4)
    for name, size in OWN.items():
        alone = run_study(STUDY, payoffs={name: PAYOFFS[name]}, tolerance=size)
        assert at(summary, payoff=name).steps_for_tolerance == alone.steps_for_tolerance.item()
    assert tables(summary)["extrapolation"].payoff_tolerance.tolist() == list(OWN.values())
    table = headline_table(summary)
    shown = [row[table.header.index("tolerance")] for row in table.groups[""]]
    assert shown == ["0.0001", "0.001", "1e-05"]
    most = f"{summary.likely_steps_for_tolerance.max():,.0f}"
    assert f"each payoff's tolerance, “iVi” likely needs {most} steps" in answer(summary)[0]


def test_a_payoff_with_none_gets_no_forecast_and_is_not_counted():
    summary = run_study(STUDY, payoffs=with_own(delta=1e-3))
    assert np.isfinite(summary.steps_for_tolerance.squeeze()).values.tolist() == [
        False,
        True,
        False,
    ]
    likely, bound = summary.likely_steps_for_tolerance.max(), summary.steps_for_tolerance.max()
    expected = (
        f"To meet 0.001 in delta, “iVi” likely needs {likely:.0f} steps (at most {bound:.0f})."
    )
    assert answer(summary)[0] == expected


def test_an_option_may_have_its_own_vol_tolerance():
    own = run_study(STUDY, payoffs={"call": {"call": 1, "vol_tolerance": 1e-4}}, vol_tolerance=0.01)
    common = run_study(STUDY, payoffs={"call": {"call": 1}}, vol_tolerance=1e-4)
    assert own.steps_for_vol_tolerance.item() == common.steps_for_vol_tolerance.item()


def test_it_reads_back_as_it_was_written():
    study = load_study(STUDY, payoffs=with_own(**OWN))
    assert load_study(study.written()) == study
    assert study.written()["payoffs"]["square"] == {"formula": "x^2", "tolerance": 1e-5}


def test_changing_it_computes_no_value_again(bench):
    bench.edit(payoffs={"cubic": {"formula": "x**3", "tolerance": 0.05}})
    assert run_stages(bench) == {"aggregate": 1}


class Plain(PayoffFunction):
    kind = "plain"

    def values(self, x, q):
        return q


class Banded(Plain):
    kind = "banded"
    tolerance: Number = 0.5


def test_a_plugin_has_one_too_unless_the_key_is_its_own():
    payoffs = {kind: {"kind": kind, "tolerance": 0.01} for kind in ("plain", "banded")}
    study = load_study("quick", payoffs=payoffs, plugins=[Plain, Banded])
    assert [list(quote.tolerances.values()) for quote in study.quotes.values()] == [[0.01], []]
    assert study.payoffs["banded"].tolerance == 0.01


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"call": 1, "tolerance": 0}, r"payoffs\.p\.tolerance = 0: choose a value"),
        ({"call": 1, "tolerance": "small"}, r"payoffs\.p\.tolerance = small"),
        ({"call": 1, "vol_tolerance": 2}, "for 0.1 volatility points"),
        ({"digital": 1, "vol_tolerance": 0.01}, "only calls and puts have an implied volatility"),
        ({"tolerance": 0.01}, "an option has one key"),
        ({"kind": "skew", "tolerence": 0.01}, "did you mean tolerance"),
        ({"call": 1, "voltolerance": 0.01}, "did you mean vol_tolerance"),
    ],
)
def test_a_bad_one_is_refused(entry, message):
    with pytest.raises(StudyError, match=message):
        load_study(STUDY, payoffs={"p": entry})


def test_the_steps_at_each_maturity_cover_every_payoff_with_a_tolerance():
    payoffs = with_own(delta=1e-3, square=1e-5)
    summary = run_study(STUDY, payoffs=payoffs, maturity=[0.25, 1], vol_tolerance=0.001)
    needs, found = tables(summary)["value_steps_by_maturity"], summary.steps_for_tolerance.squeeze()
    assert needs.steps_for_tolerance.tolist() == found.max("payoff").values.tolist()
    assert needs.hardest_payoff.tolist() == found.idxmax("payoff").values.tolist()
    assert (needs.payoffs == 2).all()
    assert (tables(summary)["steps_by_maturity"].hardest_payoff == "call").all()
    assert all(f"{rounded_up(n):,.0f} " in answer(summary)[1] for n in needs.likely_steps_per_year)
    drawn = plot(summary, "value_steps_by_maturity").axes[1].lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, needs.likely_steps_per_year)


def test_the_forecast_paths_are_enough_on_the_forecast_steps():
    """On a fine mesh the hedge leaves almost no noise, and on a coarse one far more."""
    keys = {"payoffs": {"swap": "variance"}, "schemes": "hqe", "methods": "control_variates"}
    found = run_study(STUDY, **keys, steps=[8, 16, 64], samples=20_000, tolerance=3e-4).squeeze()
    assert found.steps_for_tolerance == 8 and found.value_stderr[0] > 5 * found.value_stderr[-1]
    half_width = 1.96 * found.value_stderr[0] * (20_000 / found.samples_for_tolerance) ** 0.5
    assert float(half_width) == pytest.approx(1.5e-4, rel=0.01)


@pytest.mark.filterwarnings("ignore:A few paths carry")  # as a hedge leaves on so small a run
@pytest.mark.parametrize(
    "entry",
    [
        {"kind": "skew", "tolerance": 0.02},
        {"kind": "spot_delta", "option": "put", "strike": 0.95, "tolerance": 0.004},
    ],
)
def test_a_run_on_the_forecast_paths_has_the_promised_half_width(entry):
    """The square-root law alone asks for so few paths that a run would drop its controls."""
    keys = {"model": BERGOMI | {"eta": 1.2}, "maturity": 1 / 12, "payoffs": {"p": entry}}
    study = load_study(STUDY, **keys, methods="control_variates", samples=8000, reference_steps=128)
    forecast = run_study(study, steps=[8, 16, 32, 64])
    steps, paths = int(forecast.steps_for_tolerance.item()), forecast.samples_for_tolerance.item()
    found = run_study(study, steps=steps, reference_steps=2 * steps, samples=paths, seed=2)
    assert entry["tolerance"] / 20 < 1.96 * found.value_stderr.item() < entry["tolerance"] / 2


def test_a_payoff_that_nothing_serves_counts_as_one_with_no_forecast():
    payoffs = {kind: {"kind": kind, "tolerance": 0.05} for kind in ("spot_delta", "spot_gamma")}
    keys = {"model": BERGOMI | {"eta": 1, "rho": -1}, "schemes": ["left_point", "hybrid"]}
    keys |= {"methods": "monte_carlo", "samples": 4000, "reference_steps": 64}
    with pytest.warns(UserWarning, match="not smooth"):
        summary = run_study(STUDY, **keys, payoffs=payoffs, maturity=[0.5, 1])
    needs, text = tables(summary)["value_steps_by_maturity"], " ".join(answer(summary))
    assert (needs.payoffs_with_forecast == 1).all() and (needs.payoffs == 2).all()
    assert "4 of the 8 cases have no forecast" in text and "in every case" not in text
    assert [row[-1] for row in headline_table(summary).groups[""]].count("not available") == 4


@pytest.mark.parametrize(
    ("key", "value", "entry"),
    [
        ("delta.tolerance", 0.1, PAYOFFS["delta"] | {"tolerance": 0.1}),
        ("delta.option", "put", PAYOFFS["delta"] | {"option": "put"}),
        ("delta.kind", "spot_gamma", PAYOFFS["delta"] | {"kind": "spot_gamma"}),
        ("delta.strike", None, {"kind": "spot_delta"}),
        ("call.call", {"log_moneyness": 0.1}, {"call": {"log_moneyness": 0.1}}),
        ("square.formula", "x^4", "x^4"),
        ("cube.tolerance", 0.1, {"formula": "x^3", "tolerance": 0.1}),
        ("swap.tolerance", 0.1, {"kind": "variance", "tolerance": 0.1}),
    ],
)
def test_an_override_reaches_inside_a_payoff(key, value, entry):
    payoffs = PAYOFFS | {"cube": "x^3", "swap": "variance"}
    expected = load_study(STUDY, payoffs=payoffs | {key.partition(".")[0]: entry})
    assert load_study(STUDY | {"payoffs": payoffs}, **{f"payoffs.{key}": value}) == expected


@pytest.mark.parametrize(
    ("name", "value"),
    [("k0.9", {"put": 0.9}), ("call.low", {"call": 0.8}), ("square.abs", "abs(x)")],
)
def test_an_override_still_adds_a_payoff_whose_name_holds_a_dot(name, value):
    study = load_study(STUDY | {"payoffs": PAYOFFS}, **{f"payoffs.{name}": value})
    assert list(study.payoffs) == [*PAYOFFS, name]


@pytest.mark.parametrize(
    ("key", "message"),
    [("detla.tolerance", "no payoff 'detla'"), ("call.strike", "an option has one key")],
)
def test_an_override_that_fits_no_payoff_adds_no_constant(key, message):
    with pytest.raises(StudyError, match=message):
        load_study(STUDY | {"payoffs": PAYOFFS}, **{f"payoffs.{key}": 0.1})


def test_an_exact_value_that_is_as_good_as_zero_meets_any_ordinary_tolerance():
    payoffs = {"far": {"kind": "spot_delta", "strike": 5}}
    with pytest.warns(UserWarning, match="too far out for the exact method"):
        summary = run_study(STUDY, payoffs=payoffs, maturity=1 / 52, tolerance=1e-3)
    assert summary.steps_for_tolerance == 4
