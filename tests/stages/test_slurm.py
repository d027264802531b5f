import json
import os
import shutil
import sys

import pytest

from rwpipe import open_samples
from rwpipe.installation import HOME
from tests.support.in_process import run_stages
from tests.support.runs import Workbench

STUDY = {"reference_steps": 8192, "samples": 60_000, "shard_size": 1000}


def test_jobs_that_share_a_store_give_the_local_samples_though_one_is_cancelled(tmp_path):
    has_slurm = all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged", "ip")))
    if not (has_slurm and os.geteuid() == 0):
        assert "RWPIPE_REQUIRE_SLURM" not in os.environ, "SLURM is required but cannot run"
        pytest.skip("SLURM is not tested: it needs root, slurmctld, slurmd, slurm-client and munge")
    bench, local = (Workbench(tmp_path / name, **STUDY) for name in ("on slurm", "local"))
    bench.environment["PYTHONPATH"] = str(HOME)
    done = bench.call(
        HOME / "tests/support/with-slurm", sys.executable, "-m", "tests.support.slurm_run"
    )
    assert done.returncode == 0, done.stderr
    outcome = json.loads((bench.folder / "slurm.json").read_text())
    assert outcome["status"] == 0, done.stderr

    sampling = [job for job in outcome["jobs"] if "rule_sample" in job["rule"]]
    assert sorted(job["state"] for job in sampling) == ["CANCELLED", *["COMPLETED"] * 3]
    assert {(job["partition"], job["account"], job["cpus"]) for job in sampling} == {
        ("main", "physics", "1")
    }
    assert len({job["limit"] for job in sampling}) == 2  # the retry gets more time
    (receipt,) = bench.root.glob("receipts/sample-*-0.json")
    redone = json.loads(receipt.read_text())["content"]["shards_worked_on"]
    assert 0 < redone <= 20 - outcome["done_when_cancelled"] + 1 <= 20

    run_stages(local)
    assert open_samples(bench.root).equals(open_samples(local.root))
    assert bench.tables() == local.tables()
