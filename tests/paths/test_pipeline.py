"""Payoffs on a path under every scheme, from plug-ins, and through the stores."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rwpipe import StudyError, check, open_results, open_samples, price, run_study
from rwpipe.cli.main import main
from rwpipe.plugin import GeneralScheme, PathPayoffFunction
from tests.support.in_process import run_stages
from tests.support.plugins import EXAMPLES
from tests.support.products import BERGOMI, HESTON, SAMPLED, STEIN_STEIN, exact
from tests.support.references import assert_within, at
from tests.support.runs import Workbench

PUT = {"option": "put", "strike": 1}
PAYOFFS = {
    "asian": {"kind": "asian", **PUT, "dates": 4},
    "barrier": {"kind": "barrier", **PUT, "dates": "every_step", "down_and_out": 0.7},
}
SMALL = {"model": BERGOMI | {"eta": 1}, "hurst": 0.2, "steps": [8, 32], "reference_steps": 64}
SMALL |= {"samples": 2**13, "pilot": 2048}


class Terms(GeneralScheme):
    """The left-point scheme, as a user would write it."""

    kind = "terms"

    def simulator(self, model, mesh):
        psi = model.integrand(mesh.hurst, mesh.times[:-1])

        def simulate(noise):
            volatility = psi(noise.driver[:, :-1])
            return volatility * noise.dw, volatility**2 * mesh.step

        return simulate


class Sums(Terms):
    kind = "sums"

    def simulator(self, model, mesh):
        terms = super().simulator(model, mesh)
        return lambda noise: tuple(own.sum(axis=1) for own in terms(noise))


class Average(PathPayoffFunction):
    kind = "average"

    def values(self, paths):
        return paths.asset.mean(axis=1) * paths.discounts[0]


@pytest.mark.ci_only
@pytest.mark.filterwarnings(
    "ignore:The limit of", "ignore:The sample shows a martingale defect", "ignore:A few paths"
)
@pytest.mark.parametrize(
    ("model", "schemes"),
    [
        (SMALL["model"], ["left_point", "hybrid", "markovian", "midpoint", "richardson"]),
        (HESTON, ["euler", "hqe", "ivi", "markovian_weak"]),
    ],
    ids=["bergomi", "heston"],
)
def test_under_every_scheme_a_last_date_alone_is_the_european_option(model, schemes):
    payoffs = PAYOFFS | {"last": PAYOFFS["asian"] | {"dates": 1}, "european": {"put": 1}}
    keys = SMALL | {"model": model, "schemes": schemes, "payoffs": payoffs}
    summary = run_study(keys, methods=SAMPLED, plugins=EXAMPLES / "midpoint.py")
    plain, controlled = (at(summary, method=method) for method in SAMPLED)
    last, european = (at(plain, payoff=name).value for name in ("last", "european"))
    np.testing.assert_allclose(last, european, rtol=1e-9)
    assert_within(controlled.value, plain.value, plain.value_stderr)
    assert (controlled.value_stderr < 0.9 * plain.value_stderr).sel(steps=32).all()


def test_a_scheme_that_returns_terms_has_them_all_and_one_that_returns_sums_is_told_why_not():
    summary = run_study(SMALL, payoffs=PAYOFFS, schemes=["left_point", Terms()])
    np.testing.assert_allclose(*summary.value.squeeze(), rtol=1e-9)
    with pytest.raises(StudyError, match=r"as a sum per path.* Return their terms"):
        run_study(SMALL, payoffs=PAYOFFS, schemes=Sums())
    with pytest.raises(StudyError, match="no forward variance"):
        run_study(SMALL, payoffs={"vix": "vix"}, schemes=Terms())


def test_a_plugin_sees_the_asset_and_the_discounts_on_its_dates():
    model = SMALL["model"] | {"spot": 50, "rate": 0.1, "dividend": 0.04}
    found = run_study(SMALL, model=model, payoffs={"mine": Average(dates=[0.25, 0.75])})
    expected = 50 * np.exp(0.06 * np.array([0.25, 0.75])).mean() * np.exp(-0.1 * 0.25)
    assert_within(found.value, expected, found.value_stderr)


def test_a_plugin_that_mixes_its_paths_is_refused():
    class Ranked(PathPayoffFunction):
        kind = "ranked"

        def values(self, paths):
            return paths.asset[:, -1] - paths.asset.mean()

    with pytest.raises(StudyError, match=r"batch|neighbours|other paths"):
        check(SMALL | {"payoffs": {"mine": Ranked(dates=4)}})


def test_the_levels_share_the_assets_own_noise():
    """With no vol of vol, each mesh has the same asset on fixed dates."""
    found = run_study(SMALL, model=BERGOMI | {"eta": 0}, payoffs={"asian": PAYOFFS["asian"]})
    assert (abs(found.error) < 1e-12).all() and (found.value_stderr > 1e-4).all()


@pytest.mark.parametrize("keep", [pytest.param("samples", marks=pytest.mark.ci_only), "statistics"])
@pytest.mark.ci_only
def test_a_store_that_grows_gives_the_summary_of_a_fresh_run(tmp_path, keep):
    keys = SMALL | {"hurst": [0.2], "samples": 5000, "methods": SAMPLED, "keep": keep}
    bench = Workbench(tmp_path, **keys, payoffs=PAYOFFS)
    run_stages(bench)
    bench.edit(samples=9000, payoffs=PAYOFFS | {"vix": "vix", "put": {"put": 1}})
    run_stages(bench)
    xr.testing.assert_equal(open_results(bench.root), run_study(bench.study))


@pytest.mark.ci_only
def test_a_replay_finds_the_same_bits_and_the_report_splits_the_bias(tmp_path, capsys):
    keys = SMALL | {"hurst": [0.2], "steps": [4, 8, 16], "methods": SAMPLED}
    bench = Workbench(tmp_path, **keys, payoffs=PAYOFFS | {"vix": "vix"})
    run_stages(bench, draw=True)
    assert main(["verify", str(bench.root), "--replay", "all"]) == 0
    assert "differ" not in capsys.readouterr().out
    found = at(open_results(bench.root), method="monte_carlo", steps=8)
    values = open_samples(bench.root).sel(steps=8).payoff_value.sel(payoff=found.payoff.values)
    np.testing.assert_allclose(values.mean("path").squeeze(), found.value, rtol=1e-12)
    split = pd.read_csv(bench.root / "tables/monitoring.csv")
    assert set(split.payoff) == {"barrier"}
    np.testing.assert_allclose(split.monitoring_bias + split.scheme_bias, split.bias, atol=1e-9)
    assert "error of monitoring" in (bench.root / "report.html").read_text()
    assert (bench.root / "figures/monitoring.png").exists()


@pytest.mark.ci_only
def test_sampled_prices_hold_the_exact_ones():
    payoffs = {"asian": PAYOFFS["asian"] | {"average": "geometric", "dates": 3}}
    payoffs["forward"] = {"kind": "forward_start", "start": 0.5}
    found = price(
        {"model": STEIN_STEIN, "hurst": 0.1}, payoffs=payoffs, tolerance=5e-4, extras=False
    )
    assert found.met.all() and (found.route == "control_variates").all()
    assert not (found.finest_steps % 6).any()
    limits = exact(STEIN_STEIN, payoffs, 6).limit.squeeze()
    assert_within(found.value.squeeze(), limits, (found.value_high - found.value_low) / 3.92)
