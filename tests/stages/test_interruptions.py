"""Real runs that are killed, interrupted, crowded or starved of disk."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from rwpipe import open_samples
from rwpipe.installation import HOME
from rwpipe.shards.tasks import Work, fill_shard
from rwpipe.storage.files import Source
from tests.support.in_process import run_stages, sampling_task
from tests.support.runs import (
    RWPIPE,
    TABLES_ONLY,
    Workbench,
    command_line,
    descendants,
    is_alive,
    wait_until,
)

LONG = {"reference_steps": 8192, "samples": 60_000, "shard_size": 1000}
SNAKEMAKE = [sys.executable, "-m", "snakemake", "-s", HOME / "Snakefile", "--cores", "2"]
SNAKEMAKE += ["--configfile", "study.yaml"]


@pytest.fixture(scope="session")
def calm(tmp_path_factory):
    bench = Workbench(tmp_path_factory.mktemp("calm"), **LONG)
    run_stages(bench)
    return bench


def shards_done(bench):
    return len(list(bench.root.glob("samples/*/payoff_*/records/*.json")))


@pytest.mark.ci_only
def test_sigkill_at_each_stage_costs_only_the_work_in_flight(calm, tmp_path):
    bench, committed = Workbench(tmp_path, **LONG), {}
    moments = [
        ("factor", None, lambda: True),
        ("sample", None, lambda: shards_done(bench) >= 3),
        ("sample", SNAKEMAKE, lambda: shards_done(bench) >= 15),
        ("aggregate", SNAKEMAKE, lambda: True),
    ]
    for stage, command, is_far_enough in moments:
        killed = bench.kill_when(lambda now, s=stage, go=is_far_enough: s in now and go(), command)
        assert killed is not None
        assert stage != "sample" or shards_done(bench) < 60
        committed = bench.committed() | committed
    bench.run()
    assert bench.tables() == calm.tables()
    assert committed.items() <= bench.committed().items()
    assert not list(bench.root.rglob("*.partial"))

    archive = [*RWPIPE, "archive", bench.root, "study.zip"]
    with bench.started(archive) as process:
        while process.poll() is None and not list(tmp_path.glob(".study.zip.*")):
            pass  # the window is too short to sleep in
        os.killpg(process.pid, signal.SIGKILL)
    assert not (tmp_path / "study.zip").exists()
    assert bench.call(*archive).returncode == bench.rwpipe("verify", "study.zip").returncode == 0
    assert Source(tmp_path / "study.zip").read("errors.csv") == calm.tables()["errors.csv"]
    assert not list(tmp_path.glob(".study.zip.*"))


@pytest.mark.ci_only
def test_ctrl_c_a_time_limit_and_a_dead_worker(calm, tmp_path):
    bench, committed = Workbench(tmp_path, **LONG), {}
    for send, number, enough in ((os.killpg, signal.SIGINT, 2), (os.kill, signal.SIGTERM, 1)):
        with bench.started([*RWPIPE, "run", "study.yaml", "--cores", "1"]) as process:
            start = shards_done(bench)
            wait_until(lambda goal=start + enough: shards_done(bench) >= goal)
            family = descendants(process)
            send(process.pid, number)
            assert process.wait(60) == 1
            wait_until(lambda family=family: not any(map(is_alive, family)), 20)
        assert "interrupted" in bench.output and "Traceback" not in bench.output
        assert shards_done(bench) < 60
        committed = bench.committed() | committed
    before = shards_done(bench)
    with bench.started([*RWPIPE, "run", "study.yaml", "--cores", "2", *TABLES_ONLY]) as process:
        wait_until(lambda: shards_done(bench) > before)
        family = descendants(process)
        listening = [
            c for p in family for c in p.net_connections() if c.status == psutil.CONN_LISTEN
        ]
        assert listening and {c.laddr.ip for c in listening} == {"127.0.0.1"}
        next(p for p in family if "--multiprocessing-fork" in command_line(p)).kill()
        assert process.wait(200) == 0, bench.output
    assert bench.tables() == calm.tables() and committed.items() <= bench.committed().items()
    (receipt,) = bench.root.glob("receipts/sample-*")
    # The dead worker may have committed shards that it did not live to report.
    reported = json.loads(receipt.read_text())["content"]["shards_worked_on"]
    assert 0 < reported <= 60 - before and shards_done(bench) == 60


def test_a_task_repeated_after_its_worker_died_simulates_and_writes_nothing(tmp_path):
    bench = Workbench(tmp_path)
    task = sampling_task(bench)
    assert fill_shard(task, 0, 100) == Work(shards=1, paths=100)
    committed = bench.committed()
    assert fill_shard(task, 0, 100) == Work(shards=0, paths=0)
    assert committed and bench.committed() == committed


@pytest.mark.ci_only
def test_a_second_run_is_refused_while_another_study_runs_beside_it(calm, tmp_path):
    bench = Workbench(tmp_path, **LONG)
    with bench.started([*RWPIPE, "run", "study.yaml", *TABLES_ONLY]) as process:
        wait_until(lambda: shards_done(bench))
        os.killpg(process.pid, signal.SIGSTOP)
        for command in ([*RWPIPE, "run", "study.yaml"], SNAKEMAKE, [*RWPIPE, "prune", bench.root]):
            refused = bench.call(*command)
            assert refused.returncode == 1 and "another run is already working" in refused.stderr
        status = bench.rwpipe("status", bench.root).stdout
        assert "running" in status and f"{1000 * shards_done(bench):,} of 60,000 paths" in status
        bench.run(
            "--set",
            "name=beside",
            "--set",
            "shard_size=7777",
            "--set=samples=9000",
            "--cores=1",
            *TABLES_ONLY,
        )
        os.killpg(process.pid, signal.SIGCONT)
        assert process.wait(200) == 0, bench.output
    beside, both = open_samples(tmp_path / "results/beside"), open_samples(bench.root)
    assert beside.equals(both.isel(path=slice(9000))) and both.equals(open_samples(calm.root))


FILL_THEN_FREE = """
chunks() { find results -name 'c.*' -printf '%i %T@ %p\\n'; }
mount -t tmpfs -o size=2m tmpfs results
"$@" run study.yaml 2>full.txt && exit 1
chunks >before.txt
mount -o remount,size=50m results
"$@" run study.yaml --cores 1 -- --until aggregate
chunks >after.txt
cp -r results kept
"""


@pytest.mark.ci_only
def test_a_full_disk_is_named_and_the_same_command_finishes(tmp_path):
    private_mounts = ["unshare", "--map-root-user", "--mount"]
    if sys.platform != "linux" or subprocess.run([*private_mounts, "true"]).returncode:
        pytest.skip("a small file system needs mount namespaces")
    bench, calm = (Workbench(tmp_path / name, samples=60_000) for name in ("full", "calm"))
    run_stages(calm)
    (bench.folder / "results").mkdir()
    done = bench.call(*private_mounts, "bash", "-ec", FILL_THEN_FREE, "-", *RWPIPE)
    full, before, after = (
        (bench.folder / f"{n}.txt").read_text() for n in ("full", "before", "after")
    )
    assert done.returncode == 0 and "the disk is full" in full and "Traceback" not in full
    kept = set(before.splitlines()) & set(after.splitlines())
    assert len(kept) >= max(len(before.splitlines()) - 2, 5)  # at most one in flight per worker
    assert (bench.folder / "kept/small/errors.csv").read_bytes() == calm.tables()["errors.csv"]
