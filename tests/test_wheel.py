import json
import shutil

import pandas as pd
import pytest

from rwpipe import open_results
from rwpipe.installation import commit
from tests.support.plugins import EXAMPLE_FLAGS, EXAMPLES, install_wheel
from tests.support.runs import TABLES_ONLY, Workbench


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return install_wheel(tmp_path_factory.mktemp("wheel") / "site packages")


@pytest.mark.ci_only
def test_quick_runs_from_a_wheel_in_an_empty_folder_with_no_warning(site, tmp_path):
    bench = Workbench(tmp_path / "an empty folder", name="quick")
    (bench.folder / "study.yaml").unlink()
    bench.environment["PYTHONPATH"] = str(site)

    done = bench.rwpipe("run")
    assert done.returncode == 0, done.stderr
    logs = "".join(path.read_text() for path in bench.root.glob("logs/*.log"))
    assert "warning" not in (done.stdout + done.stderr + logs).lower()
    assert bench.installation() == site / "rwpipe/bundled"
    assert json.loads((bench.root / "provenance.json").read_text())["code"]["commit"] == commit()
    assert (bench.root / "figures/weak_errors_H0.05.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.ci_only
def test_the_examples_run_from_a_wheel(site, tmp_path):
    bench = Workbench(tmp_path, name="examples")
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    bench.environment["PYTHONPATH"] = str(site)
    bench.run(*EXAMPLE_FLAGS, "--set", "samples=2e4", "--set", "steps=[4, 8]", *TABLES_ONLY)
    assert bench.installation() == site / "rwpipe/bundled"
    summary = open_results(bench.root)
    checks = {check["name"]: check["outcome"] for check in json.loads(summary.attrs["checks"])}
    assert checks == {"martingale": "passed", "agreement": "passed", "exact": "warning"}
    assert summary.value.sel({"method": "control_variates"}).notnull().all()
    assert list(summary.scheme.values) == ["left_point", "two_cells", "midpoint"]


@pytest.mark.ci_only
def test_the_surface_runs_from_a_wheel_and_gives_the_steps_at_each_maturity(site, tmp_path):
    bench = Workbench(tmp_path, name="surface")
    bench.environment["PYTHONPATH"] = str(site)
    done = bench.rwpipe("run", "surface", "--set", "vol_tolerance=0.004")
    assert done.returncode == 0 and "steps a year" in done.stdout, done.stderr
    assert bench.installation() == site / "rwpipe/bundled"
    needs = pd.read_csv(bench.root / "tables/steps_by_maturity.csv")
    assert len(needs) == 5 and needs.steps_per_year.is_monotonic_decreasing
    assert (bench.root / "figures/bias_surface.pdf").read_bytes().startswith(b"%PDF")
