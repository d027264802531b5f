"""Each kind of edit, with a count of what it recomputes. The study has 10,000 paths in 3 shards."""

import numpy as np
import pytest

from rwpipe import StudyError, open_results, open_samples
from rwpipe.storage import audit
from rwpipe.storage.result import Result
from tests.support.in_process import run_stages
from tests.support.runs import Workbench

BERGOMI = {"kind": "rough_bergomi", "xi": 0.04, "eta": 1, "rho": -0.5}


def fresh_tables(bench, tmp_path):
    fresh = Workbench(tmp_path / "fresh", **bench.study)
    run_stages(fresh)
    return fresh.tables()


def unused_samples(bench):
    return [name for name in audit.unused(Result(bench.root)) if name.startswith("samples/")]


def test_an_unchanged_study_does_no_work(bench):
    bench.edit(steps=[8, 4, 2], samples="1e4")
    assert run_stages(bench, draw=True) == {}


def test_more_samples_computes_only_the_new_paths(bench, tmp_path):
    bench.edit(samples=13_000)
    assert run_stages(bench) == {"paths": 3000, "chunks": 4, "sample": 1, "aggregate": 1}
    assert bench.tables() == fresh_tables(bench, tmp_path)


def test_fewer_samples_deletes_nothing(bench, finished, tmp_path):
    before = bench.committed()
    bench.edit(samples=5000)
    assert run_stages(bench) == {"sample": 1, "aggregate": 1}
    assert bench.committed() == before and open_samples(bench.root).sizes["path"] == 5000
    assert bench.tables() == fresh_tables(bench, tmp_path)
    bench.edit(samples=10_000)
    assert run_stages(bench) == {"sample": 1, "aggregate": 1}
    assert bench.tables() == finished.tables()


def test_another_h_leaves_the_others_alone(bench):
    before = bench.committed()
    bench.edit(hurst=[0.05, 0.1])
    jobs = dict.fromkeys(["factor", "sample", "exact", "aggregate"], 1)
    assert run_stages(bench) == {"paths": 10_000, "chunks": 6, **jobs}
    assert before.items() < bench.committed().items()


@pytest.mark.parametrize("payoffs", [{"cubic": "x**3", "new": "x^2"}, {"cubic": "x^3 + x^2"}])
def test_a_new_or_changed_payoff_simulates_nothing(bench, tmp_path, payoffs):
    bench.edit(payoffs=payoffs)
    assert run_stages(bench) == {"chunks": 3, "sample": 1, "exact": 1, "aggregate": 1}
    assert bench.tables() == fresh_tables(bench, tmp_path)
    assert len(unused_samples(bench)) == 2 - len(payoffs)


def test_a_payoff_that_comes_back_is_brought_up_to_date(bench, tmp_path):
    bench.edit(payoffs={"other": "x^2"}, samples=12_000)
    run_stages(bench)
    bench.edit(payoffs={"renamed": "X ^ 3"})
    assert run_stages(bench)["chunks"] == 1
    assert bench.tables() == fresh_tables(bench, tmp_path)


def test_rho_spot_strikes_and_shard_size_need_no_new_paths(bench):
    bench.edit(model=BERGOMI, payoffs={"a": {"call": 1}}, methods="monte_carlo")
    run_stages(bench)
    bench.edit(model=BERGOMI | {"rho": -0.9, "spot": 2}, payoffs={"a": {"put": 2}}, shard_size=999)
    assert run_stages(bench) == {"chunks": 6, "sample": 1, "aggregate": 1}


@pytest.mark.parametrize(
    "edit",
    [
        {"seed": 8},
        {"maturity": 2},
        {"steps": [2, 4, 16]},
        {"reference_steps": 64},
        {"factor": "eigen"},
        {"model": BERGOMI},
        {"schemes": "hybrid"},
    ],
    ids=lambda edit: next(iter(edit)),
)
def test_what_changes_the_numbers_gets_a_new_store_and_keeps_the_old(bench, finished, edit):
    before = bench.committed()
    bench.edit(**edit)
    assert run_stages(bench)["paths"] == 10_000
    assert before.items() < bench.committed().items() and len(unused_samples(bench)) == 1
    back = Workbench(bench.folder, **finished.study)
    assert run_stages(back)["paths"] == 0 and back.tables() == finished.tables()


def test_unused_data_is_listed_and_removed_only_on_request(bench):
    for edit in ({"seed": 8}, {"payoffs": {"square": "x^2"}}):
        bench.edit(**edit)
        run_stages(bench)
    listed, names = bench.rwpipe("status", bench.root).stdout, unused_samples(bench)
    assert len(names) == 2 and all(
        name in listed and (bench.root / name).exists() for name in names
    )
    assert bench.rwpipe("prune", bench.root).returncode == 0
    assert audit.unused(Result(bench.root)) == {} and not any(
        (bench.root / n).exists() for n in names
    )
    assert run_stages(bench) == {}


def test_a_payoff_that_is_not_finite_stops_by_name_and_loses_nothing(bench):
    tables, errors = bench.tables(), open_results(bench.root).error
    bench.edit(payoffs={"cubic": "x**3", "root": "sqrt(x)"}, methods="monte_carlo")
    with pytest.raises(StudyError, match=r"payoffs.root = sqrt\(x\): it gives nan"):
        run_stages(bench)
    assert bench.tables() == tables
    with pytest.warns(UserWarning, match="These are earlier results"):
        np.testing.assert_array_equal(open_results(bench.root).error, errors)
