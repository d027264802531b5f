"""Quotes become forward variances that give them back, and every part finds its own file."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import rwpipe
from rwpipe import StudyError, load_study, run_study, write_report
from rwpipe.cli.main import main
from rwpipe.numerics.expressions.table_reader import read_table
from rwpipe.study.curves import tables_of
from rwpipe.study.text import as_yaml
from tests.support.plugins import write_plugin

YEARS, STRIKES = np.array([1 / 12, 0.25, 0.5, 1]), np.array([0.1955, 0.211, 0.2228, 0.2314])
BODY = "\n1M,19.55\n3M,21.1\n6M,22.28\n1Y,23.14\n"
SWAPS = {"quote": "variance_swap", "unit": "percent"}
STUDY = {"hurst": 0.1, "steps": [12, 24], "methods": "exact", "payoffs": {"square": "x^2"}}


def bergomi(xi):
    return {"kind": "rough_bergomi", "xi": xi, "eta": 0, "rho": -0.7}


@pytest.fixture
def quotes(tmp_path):
    def model(head="tenor,ASK", body=BODY, **keys):
        (tmp_path / "quotes.csv").write_text(head + body)
        return bergomi({"file": str(tmp_path / "quotes.csv"), **keys})

    return model


def test_with_no_volatility_of_volatility_each_quote_is_the_implied_volatility(quotes):
    sampling = {"methods": "monte_carlo", "samples": 2000, "reference_steps": 24}
    model = quotes(values="ASK", **SWAPS) | {"rho": 0}
    found = run_study(
        STUDY, **sampling, model=model, maturity=[0.25, 1], payoffs={"c": {"call": 1}}
    )
    for maturity, strike in ((0.25, 0.211), (1, 0.2314)):
        np.testing.assert_allclose(found.implied_vol.sel(maturity=maturity), strike, rtol=1e-9)


def test_each_quote_describes_the_same_curve():
    totals = STRIKES**2 * YEARS
    forwards = np.diff(totals, prepend=0) / np.diff(YEARS, prepend=0)
    for quote, values, unit in [
        ("variance_swap", STRIKES, None),
        ("Variance swap", 100 * STRIKES, "%"),
        ("implied_variance", 1e4 * STRIKES**2, "variance_points"),
        ("total_variance", totals, "decimal"),
        ("forward_volatility", 100 * np.sqrt(forwards), "percent"),
        ("forward_variance", 1e4 * forwards, "variance_points"),
    ]:
        table = read_table({"times": YEARS, "values": values, "quote": quote, "unit": unit})
        np.testing.assert_allclose([table.times, table.values], [YEARS, forwards], rtol=1e-13)
    from_zero = read_table(
        {"times": [0, 1, 2], "values": [0, 0.04, 0.13], "quote": "total_variance"}
    )
    assert from_zero.intervals() == ["[0, 1): 0.04", "[1, inf): 0.09"]
    flat = read_table({"times": YEARS, "values": [20] * 4, **SWAPS})
    assert flat.values == (0.04,) * 4


@given(
    st.lists(st.tuples(st.floats(0.01, 2), st.floats(0, 1)), min_size=1, max_size=6),
    st.sampled_from(["step", "linear"]),
)
def test_the_curve_gives_its_quotes_back_and_is_never_negative(steps, interpolation):
    widths, forwards = np.transpose(steps)
    times = np.cumsum(widths)
    strikes = np.sqrt(np.cumsum(widths * forwards.round(6)) / times)
    keys = {"quote": "variance_swap", "interpolation": interpolation}
    table = read_table({"times": times, "values": strikes, **keys})
    assert min(table.values) >= 0 and read_table(table.written()) == table
    for end, strike in zip(times, strikes, strict=True):
        total = quad(lambda t: table(t=t), 0, end, points=table.times, limit=200)[0]
        assert total == pytest.approx(strike**2 * end, abs=1e-8)


@pytest.mark.parametrize(
    ("head", "keys", "holds"),
    [
        ("tenor,Var swap vol (%)", {}, "variance-swap quotes"),
        ("tenor,Var swap vol (%)", {"values": 2}, "variance-swap quotes"),
        ("tenor,VarSwap", {"unit": "percent"}, "variance-swap quotes"),
        ("tenor,K_var (%)", {}, "variance-swap quotes"),
        ("tenor,Fair strike", {}, "variance-swap quotes"),
        ("tenor,VSwap", {}, "variance-swap quotes"),
        ("tenor,Implied variance", {}, "variance-swap strikes as variances"),
        ("tenor,Fwd var swap", {}, "variance-swap quotes"),
        ("SPX variance swaps\n\ntenor,ASK", {"values": "ASK"}, "variance-swap quotes"),
        ("# var swap quotes\ntenor,mid", {}, "variance-swap quotes"),
        ("tenor,Total variance", {}, "total variances"),
        ("tenor,vol^2*T", {}, "total variances"),
        ("tenor,Fwd var (vol terms)", {}, "volatilities"),
        ("tenor,sqrt(xi)", {}, "volatilities"),
        ("tenor,FwdVol", {}, "volatilities"),
    ],
)
def test_a_column_of_other_quotes_is_no_forward_variance(quotes, head, keys, holds):
    with pytest.raises(StudyError, match=f"seems to hold {holds}.* quote: variance_swap.* unit: "):
        load_study(STUDY, model=quotes(head, **keys))
    if holds == "variance-swap quotes":
        study = load_study(STUDY, model=quotes(head, **keys | SWAPS))
        assert study.model.xi.mean_up_to(1) == pytest.approx(0.2314**2, rel=1e-14)


def test_variances_are_not_squared_again(quotes):
    points = "tenor,Strike (variance points)", "\n1Y,535.4596"
    with pytest.raises(StudyError, match="choose implied_variance"):
        load_study(STUDY, model=quotes(*points, quote="variance_swap"))
    found = load_study(STUDY, model=quotes(*points, quote="implied_variance")).model.xi
    assert found.values == pytest.approx([0.2314**2], rel=1e-14)
    for heading in ("Fair variance", "Total variance", "Fwd vol"):
        with pytest.warns(UserWarning, match="but is read as quote: variance_swap"):
            load_study(STUDY, model=quotes(f"tenor,{heading}", **SWAPS))
    assert load_study(STUDY, model=quotes("tenor,Mid vol", **SWAPS))


@pytest.mark.ci_only
def test_a_doubt_about_a_file_stays_in_the_result(quotes, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.yaml").write_text(as_yaml(STUDY | {"model": quotes("t,Fwd vol", **SWAPS)}))
    assert main(["run", "a.yaml"]) == main(["run", "results/a"]) == 0
    assert "Nothing to do" in capsys.readouterr().out
    assert "but is read as quote" in (tmp_path / "results/a/report.html").read_text()
    with pytest.warns(UserWarning, match="Are they percent"):
        rwpipe.check(STUDY, model=quotes("t,xi"))


@pytest.mark.parametrize(
    "head",
    ["t,Fwd var (from var swaps)", "Variance swaps\nt,xi", "t,vol^2", "Rough vol study\nt,mid"],
)
def test_a_forward_variance_stays_one(quotes, head):
    assert load_study(STUDY, model=quotes(head, "\n1,0.04")).model.xi.values == (0.04,)


@pytest.mark.parametrize(
    ("body", "keys", "message"),
    [
        (BODY.replace("22.28", "14"), SWAPS, "line 4: the total variance falls .* at line 3"),
        ("\n2,0.03\n1,0.04", {"quote": "total_variance"}, "line 2: the total variance falls"),
        ("\n0,0.03\n1,0.04", {"quote": "total_variance"}, "line 2: .* at time 0 must be 0"),
        (BODY.replace("21.1", "-21.1"), SWAPS, "line 3: -0.211 is negative"),
        (BODY, {"quote": "variance_swap"}, "volatility of 1955%; add unit: percent"),
        (BODY, {"quote": "swap"}, "quote = swap: choose forward_variance, "),
    ],
)
def test_quotes_that_no_curve_has_are_refused_with_their_line(quotes, body, keys, message):
    with pytest.raises(StudyError, match=message):
        load_study(STUDY, model=quotes(body=body, **keys))


def test_a_volatility_takes_no_variance(quotes):
    def load(*arguments, **keys):
        v0 = quotes(*arguments, **keys)["xi"]
        return load_study(STUDY, model={"kind": "rough_stein_stein", "v0": v0, "eta": 0})

    assert load(unit="percent").model.v0.values == tuple(STRIKES)
    with pytest.raises(StudyError, match="this curve is a volatility; remove quote"):
        load(**SWAPS)
    with pytest.raises(StudyError, match="'variance' seems to hold variances"):
        load("t,variance")


def test_check_and_the_report_state_what_the_curve_implies(quotes, tmp_path, capsys):
    said = "one-year volatility of 0.2314: variance swaps are struck at 23.14% at 1 year, 19.55% at"
    study = STUDY | {"model": quotes(**SWAPS)}
    (tmp_path / "study.yaml").write_text(as_yaml(study))
    assert main(["check", str(tmp_path / "study.yaml")]) == 0
    assert said in capsys.readouterr().out
    assert said in write_report(run_study(study), tmp_path / "page.html").read_text()
    with pytest.warns(UserWarning, match="below 3%. Were they scaled twice"):
        run_study(STUDY, model=quotes(body="\n1,0.2314", **SWAPS))


def test_every_part_reads_its_file_from_the_study_s_folder(tmp_path, monkeypatch):
    body = """
    from rwpipe.numerics.schemes.left_point import LeftPoint

    class Stepper(LeftPoint):
        kind = "stepper"
        level: TimeCurve

    class Damped(KernelFunction):
        kind = "damped"
        level: TimeCurve

        def values(self, hurst, u):
            return u ** (hurst - 0.5)

    class Scaled(PayoffFunction):
        kind = "scaled"
        level: TimeCurve

        def values(self, x, q):
            return self.level(t=0) * x
    """
    level = {"level": {"file": "c.csv"}}
    study = STUDY | {"methods": "monte_carlo", "samples": 100, "reference_steps": 24}
    study |= {"model": bergomi({"file": "c.csv"}) | {"kernel": {"kind": "damped", **level}}}
    study |= {
        "schemes": [{"kind": "stepper", **level}],
        "payoffs": {"p": {"kind": "scaled", **level}},
    }
    (tmp_path / "study").mkdir()
    (tmp_path / "study/study.yaml").write_text(as_yaml(study))
    (tmp_path / "study/c.csv").write_text("1,0.04")
    (tmp_path / "c.csv").write_text("1,0.09")
    monkeypatch.chdir(tmp_path)
    loaded = load_study("study/study.yaml", plugins=write_plugin(tmp_path, body))
    assert [table.values for table in tables_of(loaded).values()] == [(0.04,)] * 4
