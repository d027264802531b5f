"""The dry run's bound on the disk holds, and reading a store takes no more memory as it widens."""

import re
import tracemalloc

import pytest

from rwpipe import load_study
from rwpipe.cli.main import main
from rwpipe.planning.forecast import forecast
from rwpipe.planning.plan import Plan
from rwpipe.shards.merging import merge_shards
from rwpipe.storage import packs
from rwpipe.storage.audit import Progress
from tests.support.in_process import plan_of, run_stages
from tests.support.runs import Workbench
from tests.support.sweeps import BERGOMI, HESTON

SLOW = pytest.mark.ci_only
SCHEMES = ["left_point", "hybrid", {"kind": "markovian", "nodes": [2, 3]}]
STUDIES = {
    "a sweep": BERGOMI | {"shard_size": None, "sweep": {"model.eta": [k / 20 for k in range(30)]}},
    "statistics": BERGOMI | {"keep": "statistics", "maturity": [0.5, 1], "hurst": [0.1, 0.2]},
    "schemes": BERGOMI | {"schemes": SCHEMES, "hurst": [0.05, 0.1, 0.2, 0.3]},
    "controls": HESTON | {"methods": ["control_variates", "exact"], "schemes": ["ivi", "hqe"]},
    "spectra": {"methods": "exact", "steps": [8, 64, 256], "payoffs": {"d": "heaviside(x)"}},
}


def assert_bounded(bench):
    used = sum(512 * path.lstat().st_blocks for path in bench.root.rglob("*"))
    assert used <= forecast(plan_of(bench)).allocated_bytes <= max(1.5 * used, used + 8e6)


def test_the_disk_bound_holds(finished):
    assert_bounded(finished)


@SLOW
@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_the_disk_bound_holds_for_other_kinds_of_study(tmp_path, study):
    (bench := Workbench(tmp_path, **study)).run()
    assert_bounded(bench)


def test_the_dry_run_counts_what_many_levels_and_many_shards_cost(tmp_path, capsys):
    """The measured figures are those of benchmarks/estimates.py."""
    schemes = [{"kind": "markovian", "nodes": list(range(1, 17))}]
    keys = BERGOMI | {"schemes": schemes, "methods": "control_variates", "reference_steps": 7560}
    bench = Workbench(tmp_path, **keys | {"steps": [n for n in range(1, 7561) if 7560 % n == 0]})
    assert main(["run", str(tmp_path / "study.yaml"), "--dry-run", "--cores", "1"]) == 0
    assert 2.4 < float(re.search(r"memory about (\S+) GB", capsys.readouterr().out)[1]) < 4.3

    bench.edit(methods="monte_carlo", steps=[2, 4, 8, 16], reference_steps=32, samples=513 * 8)
    many, one = (
        forecast(Plan(load_study(bench.study, shard_size=size), tmp_path)) for size in (8, 513 * 8)
    )
    assert many.core_seconds > 2 * one.core_seconds


@SLOW
def test_memory_does_not_grow_with_the_arrays(tmp_path, monkeypatch):
    monkeypatch.setattr(packs, "MOST_UNPACKED_SHARDS", 1)
    keys = {"steps": [1, 2, 3, 4, 6, 8, 12], "reference_steps": 24, "schemes": SCHEMES}
    keys |= {"samples": 64 * 4, "shard_size": 4, "keep": "statistics"}

    def peak(count):
        payoffs = {f"p{k}": f"sin({k + 1}*x)" for k in range(count)}
        run_stages(bench := Workbench(tmp_path / str(count), **keys, payoffs=payoffs))
        (point,) = plan_of(bench).points
        tracemalloc.start()
        assert Progress(point.samples(0.1)).paths() == merge_shards(point, 0.1)[0].x.count == 256
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(16) < 1.25 * peak(2)
