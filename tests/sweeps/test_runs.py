"""A sweep on disk: what its points share, its batches, and what a later run leaves alone."""

import io
import json
import re
import sys

import numpy as np
import pandas as pd
import pytest

from rwpipe import StudyError, load_study, open_results, open_samples, run_study, tables
from rwpipe.cli.main import main
from rwpipe.installation import HOME
from rwpipe.planning.batches import schedule, work_seconds
from rwpipe.planning.jobs import Settings
from rwpipe.planning.plan import Plan
from rwpipe.storage.audit import unused
from rwpipe.storage.files import Source
from rwpipe.storage.result import Result
from tests.support.in_process import run_stages
from tests.support.references import DATA
from tests.support.runs import TABLES_ONLY, Workbench
from tests.support.sweeps import BERGOMI, assert_rows_of_separate_studies

pytestmark = pytest.mark.filterwarnings("ignore:.*(A few paths|Too few paths|cannot serve)")

THOUSAND = {"model.eta": np.linspace(0.5, 2, 1000).tolist()}


@pytest.mark.parametrize(
    "keys", [{}, {"keep": "statistics"}, {"methods": ["control_variates"]}], ids=str
)
def test_a_sweep_of_rho_and_samples_simulates_once(tmp_path, keys):
    sweep = {"model.rho": [-0.9, -0.5, 0], "samples": [700, 1500]}
    bench = Workbench(tmp_path, **BERGOMI | keys | {"seed": 1}, sweep=sweep)
    done = run_stages(bench)
    assert (done["paths"], done["factor"], done["sample"]) == (1500, 1, 1)
    assert len(list(bench.root.glob("samples/*"))) == 1 and not unused(Result(bench.root))
    assert_rows_of_separate_studies(tables(bench.root), BERGOMI | keys, sweep)


def test_a_further_point_computes_only_itself_and_a_plain_study_is_a_point(tmp_path):
    bench = Workbench(tmp_path, **BERGOMI, methods=["monte_carlo", "exact"])
    run_stages(bench)
    bench.edit(sweep={"model.eta": [0.5, 1, 2]})
    done = run_stages(bench)
    assert (done["paths"], done["factor"], done["sample"], done["exact"]) == (3000, 0, 2, 2)
    bench.edit(sweep={"model.eta": [0.5, 1, 1.5, 2], "model.dividend": [0, 0.1]})
    done = run_stages(bench)
    assert (done["paths"], done["factor"], done["exact"]) == (1500, 0, 1)

    point = {"model.eta": 1.5, "model.dividend": 0.1}
    means = open_samples(bench.root, **point).payoff_value.sel(scheme="left_point").mean("path")
    summary = open_results(bench.root).sel(point | {"method": "monte_carlo"})
    np.testing.assert_allclose(means[:, :2], summary.value.squeeze(), rtol=1e-12)
    with pytest.raises(StudyError, match=r"model.dividend = None: choose one of 0.0, 0.1"):
        open_samples(bench.root, **{"model.eta": 1.5})
    with pytest.raises(StudyError, match="maturity is not swept"):
        open_samples(bench.root, maturity=1)


def test_a_thousand_small_points_are_a_few_jobs_and_large_ones_keep_their_own(tmp_path):
    cluster = Settings(cores=4, on_cluster=True)
    plan = Plan(
        load_study(BERGOMI, sweep=THOUSAND, samples=1e6, shard_size=None), tmp_path, cluster
    )
    scheduled = schedule(plan, set())
    members = [m.receipt for job in scheduled.values() for m in job.members or [job]]
    assert sorted(members) == sorted(plan.jobs) and len(plan.jobs) == 2004 and len(scheduled) < 12
    assert max(work_seconds(plan, job) for job in scheduled.values()) < 900

    new = plan.jobs_of("sample")[500]
    left = list(schedule(plan, set(plan.jobs) - {new.receipt}).values())
    assert left[0] == new and not left[0].needs and left[1].needs == (new,) and len(left) == 4

    large = load_study(BERGOMI, sweep={"model.eta": [1, 2]}, samples=1e7, reference_steps=4096)
    jobs = schedule(Plan(large, tmp_path, cluster), set()).values()
    assert [bool(job.members) for job in jobs if job.stage == "sample"] == [False, False]


@pytest.mark.ci_only
def test_a_real_run_in_batches_is_killed_resumed_extended_mended_and_archived(tmp_path, capsys):
    sweep = {"maturity": [0.5, 1], "model.eta": [0.5, 1, 1.5, 2]}
    bench = Workbench(tmp_path, **BERGOMI | {"seed": 1}, sweep=sweep)
    bench.kill_when(lambda _: len(list(bench.root.glob("receipts/sample-H*"))) > 1)
    before = bench.committed()
    bench.edit(sweep=sweep | {"maturity": [0.25, 0.5, 1]})
    printed = bench.run().stdout
    assert "Steps are forecasts" in printed and before.items() <= bench.committed().items()
    assert len(re.findall("(?m)^localrule", (bench.root / "logs/snakemake.log").read_text())) < 9
    assert not list(bench.root.glob("*/*-batch-*.json")) and not unused(Result(bench.root))
    assert_rows_of_separate_studies(tables(bench.root), BERGOMI, bench.study["sweep"])
    assert list(pd.read_csv(bench.root / "rates.csv").columns[:3]) == [*sweep, "hurst"]

    assert main(["status", str(bench.root)]) == 0
    assert "18,000 of 18,000 paths" in capsys.readouterr().out
    assert main(["archive", str(bench.root), str(file := tmp_path / "a.zip")]) == 0
    assert main(["verify", str(file), "--replay", "0"]) == 0
    expected = bench.tables()
    next(bench.root.glob("samples/*/x/c.1.0")).write_bytes(b"damaged")
    bench.run(*TABLES_ONLY)
    assert bench.tables() == expected


@pytest.mark.ci_only
def test_the_report_of_a_thousand_points_is_short_and_its_tables_are_whole(tmp_path):
    bench = Workbench(tmp_path, **BERGOMI | {"shard_size": 1500}, sweep=THOUSAND)
    printed = bench.run().stdout
    page = (bench.root / "report.html").read_text()
    assert len(page) < 10e6 and page.count("<tr>") < 2000 and len(printed.splitlines()) < 40
    assert "24 of the 1,000 values of model.eta" in page
    assert len(pd.read_csv(bench.root / "errors.csv")) == 1000 * 3 * 2
    assert "Nothing to do" in bench.run().stdout


@pytest.mark.ci_only
def test_plain_snakemake_runs_a_sweep_on_a_curve_s_file_once(tmp_path):
    model = BERGOMI["model"] | {"xi": {"file": "curve.csv"}}
    bench = Workbench(tmp_path, **BERGOMI | {"model": model}, maturity=[0.5, 1])
    (tmp_path / "curve.csv").write_text("6M,4%\n1Y,5%")
    command = [sys.executable, "-m", "snakemake", "-s", HOME / "Snakefile", "--cores", "2"]
    first, second = (bench.call(*command, "--configfile", "study.yaml") for _ in range(2))
    assert first.returncode == 0 and open_results(bench.root).sizes["maturity"] == 2
    assert "Nothing to be done" in second.stdout + second.stderr


def test_a_result_in_format_3_opens_whole():
    """Never regenerate this file: it stands for what users have stored."""
    file = DATA / "format-3.zip"
    assert main(["verify", str(file), "--replay", "all"]) == 0
    summary, point = open_results(file), {"maturity": 1, "model.rho": -0.5}
    assert summary.format_version == json.loads(summary.provenance)["format_version"] == 3
    stored = pd.read_csv(io.BytesIO(Source(file).read("errors.csv")))
    pd.testing.assert_frame_equal(
        tables(file)["errors"][stored.columns], stored, check_dtype=False, rtol=1e-9
    )
    means = open_samples(file, **point).payoff_value.sel(scheme="left_point", steps=2).mean("path")
    np.testing.assert_allclose(means, summary.value.sel(point | {"steps": 2}).squeeze(), rtol=1e-12)
    np.testing.assert_allclose(run_study(json.loads(summary.study)).value, summary.value, rtol=1e-9)
