"""control_variates in the pipeline. The study has 10,000 paths in 3 shards."""

import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from threadpoolctl import threadpool_limits

from rwpipe import figure_names, open_results, open_samples, plot, run_study
from rwpipe.cli.main import main
from rwpipe.storage import audit
from rwpipe.storage.result import Result
from tests.support.in_process import run_stages
from tests.support.references import DATA, at
from tests.support.runs import Workbench

pytestmark = pytest.mark.filterwarnings("ignore:A few paths carry")

STUDY = {
    "model": {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3, "rho": -0.7},
    "payoffs": {"call": {"call": [0.9, 1.1]}, "digital": {"digital": 0.9}},
    "methods": ["control_variates"],
}


@pytest.fixture(scope="module")
def controlled(tmp_path_factory):
    bench = Workbench(tmp_path_factory.mktemp("controlled") / "bench", **STUDY)
    run_stages(bench, draw=True)
    return bench


@pytest.fixture
def bench(controlled, tmp_path):
    return controlled.copy_to(tmp_path / "bench")


def fresh(folder, study):
    run_stages(bench := Workbench(folder / "fresh", **study))
    return bench


def stored_bytes(bench):
    return sum(path.stat().st_size for path in bench.root.rglob("*") if path.is_file())


@pytest.mark.ci_only
def test_workers_and_a_notebook_give_the_same_tables(controlled, tmp_path):
    bench = Workbench(tmp_path / "real", **STUDY)
    printed = bench.run("--cores", "2").stdout
    assert bench.tables() == controlled.tables() and "variance_gain.csv" in bench.tables()
    assert "control variates divide the variance" in printed and "again" not in printed
    assert "control variates divide the variance" in (bench.root / "report.html").read_text()
    xr.testing.assert_equal(run_study(bench.study), open_results(bench.root))


def test_the_tables_are_the_means_of_the_stored_values(controlled):
    values = open_samples(controlled.root).controlled_value.values
    summary, gaps = at(open_results(controlled.root)), values[..., -1:] - values[..., :-1]
    np.testing.assert_allclose(summary.value, values[..., :-1].mean(axis=1), rtol=1e-12)
    np.testing.assert_allclose(summary.error_stderr, gaps.std(axis=1, ddof=1) / 100, rtol=1e-10)


def test_more_samples_hedges_only_the_new_paths(bench, tmp_path):
    bench.edit(samples=13_000)
    done = run_stages(bench)
    assert done["paths"] == 3000 and "controls" not in done
    assert bench.tables() == fresh(tmp_path, bench.study).tables()


def test_fewer_samples_or_plain_means_simulate_nothing(bench, tmp_path):
    bench.edit(samples=5000, methods=["monte_carlo", "control_variates"])
    assert run_stages(bench) == {"sample": 1, "aggregate": 1}
    assert bench.tables() == fresh(tmp_path, bench.study).tables()


@pytest.mark.ci_only
def test_a_new_strike_simulates_again_and_says_so_first(bench, tmp_path, capsys):
    before = bench.committed()
    bench.edit(payoffs=STUDY["payoffs"] | {"put": {"put": [0.8, 0.9]}})
    run = ["run", str(bench.folder / "study.yaml"), "--results", str(bench.root.parent)]
    assert main([*run, "--dry-run"]) == 0
    assert "10,000 stored paths must be simulated again" in capsys.readouterr().out
    done = run_stages(bench)
    assert (done["paths"], done["chunks"]) == (10_000, 9)  # the put at 0.9 has the call's hedge
    assert before.items() < bench.committed().items()
    assert bench.tables() == fresh(tmp_path, bench.study).tables()


@pytest.mark.parametrize(
    ("pattern", "paths"),
    [
        ("samples/*/controlled_*/c.1.0", 4096),
        ("samples/*/x/c.2.0", 1808),
        ("samples/*/x/tallies/*/records/0.json", 0),
        ("controls/*.json", 0),
    ],
)
def test_damage_is_found_and_mended(bench, controlled, pattern, paths):
    next(bench.root.glob(pattern)).write_bytes(b"junk")
    assert main(["verify", str(bench.root)]) == 1
    assert run_stages(bench)["paths"] == paths and bench.tables() == controlled.tables()


def test_an_archive_replays_bit_for_bit(bench, capsys):
    file = str(bench.folder / "a.zip")
    assert main(["archive", str(bench.root), file]) == 0
    with threadpool_limits(2):
        assert main(["verify", file, "--replay", "2"]) == 0
    assert "Replayed 8 chunks: 8 are identical" in capsys.readouterr().out
    xr.testing.assert_identical(open_samples(file), open_samples(bench.root))


@pytest.mark.ci_only
def test_pruning_removes_the_hedges_of_dropped_payoffs(bench):
    bench.edit(payoffs={"call": {"call": 1.1}})
    assert run_stages(bench, draw=True)["paths"] == 0
    assert main(["prune", str(bench.root)]) == main(["verify", str(bench.root)]) == 0
    left = [len(list(bench.root.glob(p))) for p in ("controls/*", "*/*/controlled_*", "*/*/x/t*/*")]
    # Of the arrays with only statistics, the square of the one call is left.
    assert left == [1, 1, 1] and audit.unused(Result(bench.root)) == {}


@pytest.mark.ci_only
def test_it_needs_less_than_twice_the_room_of_plain_means(tmp_path):
    study = STUDY | {"payoffs": {"call": {"call": np.linspace(0.6, 0.99, 30).tolist()}}}
    plain = fresh(tmp_path / "plain", study | {"methods": "monte_carlo"})
    hedged = fresh(tmp_path / "hedged", study)  # in two passes, for so many strikes
    assert stored_bytes(hedged) < 2 * stored_bytes(plain)
    xr.testing.assert_equal(run_study(hedged.study), open_results(hedged.root))


def test_a_result_of_version_0_1_resumes_with_no_path_simulated_and_keeps_every_column(tmp_path):
    zipfile.ZipFile(DATA / "format-1.zip").extractall(root := tmp_path / "results/format-1")
    old = {path: pd.read_csv(path) for path in root.rglob("*.csv")}
    bench = Workbench(tmp_path, **yaml.safe_load((root / "study.yaml").read_text()))
    done = run_stages(bench)
    assert (done["paths"], done["factor"], done["aggregate"]) == (0, 0, 1)
    for path, table in old.items():
        assert list(pd.read_csv(path).columns[: table.shape[1]]) == list(table.columns)


def test_a_result_of_version_0_1_plots_and_gains_a_wing_with_no_path_simulated(tmp_path):
    old = open_results(DATA / "format-1.zip")
    assert all(plot(old, name).axes for name in figure_names(old))
    zipfile.ZipFile(DATA / "format-1.zip").extractall(root := tmp_path / "results/format-1")
    bench = Workbench(tmp_path, **yaml.safe_load((root / "study.yaml").read_text()))
    bench.edit(payoffs=bench.study["payoffs"] | {"call": {"call": 0.95}})
    assert run_stages(bench)["paths"] == 0
    new = open_results(root)
    xr.testing.assert_allclose(new.value.sel(payoff=old.payoff), old.value, rtol=1e-12)
    assert at(new, payoff="call", method="monte_carlo").implied_vol.notnull().all()
