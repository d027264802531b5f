"""Rough Heston from a study file to its report. The study has 10,000 paths in 3 shards."""

import json

import numpy as np
import pytest
import xarray as xr

from rwpipe import StudyError, check, open_results, open_samples, run_study
from rwpipe.cli.main import main
from tests.support.heston import study
from tests.support.in_process import run_stages
from tests.support.plugins import write_plugin
from tests.support.references import assert_within, at
from tests.support.runs import TABLES_ONLY, Workbench

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STUDY = study(
    steps=[4, 8, 16],
    reference_steps=None,
    schemes=["ivi", "hqe", "markovian_weak"],
    payoffs={"call": {"call": [0.95, 1.05]}},
    methods=["control_variates", "exact"],
    vol_tolerance=0.01,
)


@pytest.fixture(scope="module")
def rivals(tmp_path_factory):
    bench = Workbench(tmp_path_factory.mktemp("rivals") / "bench", **STUDY)
    run_stages(bench, draw=True)
    return bench


@pytest.fixture
def bench(rivals, tmp_path):
    return rivals.copy_to(tmp_path / "bench")


@pytest.mark.ci_only
def test_workers_and_a_notebook_give_the_same_tables(rivals, tmp_path):
    bench = Workbench(tmp_path, **STUDY)
    bench.run("--cores", "2", *TABLES_ONLY)
    assert bench.tables() == rivals.tables()
    xr.testing.assert_equal(run_study(bench.study), open_results(bench.root))


def test_the_report_names_the_cheapest_scheme_with_its_measured_time(rivals):
    report = (rivals.root / "report.html").read_text()
    assert "meet 1 volatility point" in report and "measured seconds" in report
    assert (rivals.root / "figures/smile_accuracy.png").exists()


def test_no_forecast_contradicts_the_table(rivals):
    summary = at(open_results(rivals.root), method="control_variates")
    passes = abs(summary.implied_vol_error) + 2 * summary.implied_vol_error_stderr < 0.005
    fails = abs(summary.implied_vol_error) > 0.005
    forecast = summary.steps_for_vol_tolerance
    assert (forecast > summary.steps.where(fails, 0)).all()
    assert passes.sel(steps=16).all() and (forecast <= 16).all()


def test_more_samples_and_a_lost_chunk_simulate_only_what_is_missing(bench, tmp_path):
    next(bench.root.glob("samples/*/x/c.1.0")).write_bytes(b"junk")
    bench.edit(samples=11_000)
    done = run_stages(bench)
    assert done["paths"] == 4096 + 1000 and not done.keys() & {"reference", "exact", "controls"}
    run_stages(fresh := Workbench(tmp_path / "fresh", **bench.study))
    assert bench.tables() == fresh.tables()


def test_an_archive_replays_bit_for_bit(bench, capsys):
    file = str(bench.folder / "a.zip")
    assert main(["archive", str(bench.root), file]) == main(["verify", file, "--replay", "2"]) == 0
    assert "Replayed 6 chunks: 6 are identical" in capsys.readouterr().out
    xr.testing.assert_identical(open_samples(file), open_samples(bench.root))


def test_only_a_payoff_beyond_the_transform_is_measured_against_the_fine_mesh(tmp_path):
    payoffs = {"square": "x^2", "disguised": "abs(x)*abs(x) + 0*cos(x)"}
    keys = {"reference_steps": 64, "payoffs": payoffs, "methods": ["monte_carlo", "exact"]}
    run_stages(bench := Workbench(tmp_path, **study(**keys)))
    summary = at(open_results(bench.root), method="monte_carlo")
    assert summary.reference_steps.values.tolist() == [np.inf, 64]
    assert_within(summary.reference[1], 0.028295, summary.reference_stderr[1])
    assert "reference" in [check["name"] for check in json.loads(summary.attrs["checks"])]


MINE = """
class Mine({base}):
    kind = "mine"
    models = ("rough_heston",)
    def {method}
"""
FROZEN = """simulator(self, model, mesh):
        return lambda noise: (model.v0**0.5 * noise.dw, np.full(noise.paths, model.v0))
"""
TRACED = """tables(self, model, mesh):
        return {{"v0": np.array([model.v0])}}
    def trace(self, tables, noise, edges):
        w = np.c_[np.zeros(noise.paths), noise.dw.cumsum(axis=1)][:, edges]
        x, q = tables["v0"] ** 0.5 * w, tables["v0"] * edges / noise.steps + 0 * w
        return Trace(x[:, -1], q[:, -1], {totals})
"""


def traced(totals):
    return MINE.format(base="TracedScheme", method=TRACED.format(totals=totals))


@pytest.mark.parametrize(
    "body", [MINE.format(base="GeneralScheme", method=FROZEN), traced("x, q, 0 * q + 0.02, q")]
)
def test_a_plugin_with_a_frozen_variance_gives_black_scholes(tmp_path, body):
    write_plugin(tmp_path, body, "plugin.py")
    keys = {"schemes": ["mine"], "methods": ["control_variates"], "reference_steps": None}
    assert "passed" in check(study(**keys, samples=100), plugins=tmp_path / "plugin.py")[0]
    run_stages(bench := Workbench(tmp_path, **study(**keys)))
    summary = at(open_results(bench.root))
    assert_within(summary.implied_vol, 0.02**0.5, summary.implied_vol_stderr)


@pytest.mark.parametrize(
    ("totals", "cause"),
    [
        ("x, 1.2 * q, 0 * q, q", "mean change of `martingale² − variance`"),
        ("x, q, x + q, q", "mean change of `outlook`"),
        ("x, q, x - x[:, -1:], q", "looks into the future: `outlook`"),
    ],
)
def test_a_trace_that_would_bias_the_controls_is_refused(tmp_path, totals, cause):
    keys = {"schemes": ["mine"], "methods": "control_variates", "samples": 100}
    with pytest.raises(StudyError, match=cause):
        run_study(study(**keys), plugins=write_plugin(tmp_path, traced(totals)))


def test_a_copy_of_each_scheme_passes_the_trials(tmp_path):
    names = {"euler": "Euler", "hqe": "Hqe", "ivi": "Ivi", "markovian_weak": "MarkovianWeak"}
    body = "".join(
        f"from rwpipe.numerics.schemes.{kind} import {name}\n"
        f"class My{name}({name}):\n    kind = 'my_{kind}'\n"
        for kind, name in names.items()
    )
    lines = check(study(), plugins=write_plugin(tmp_path, body))
    assert len(lines) == 4 and all("no look into the future" in line for line in lines)
