"""Homes, installations, shells, clocks and limits as people have them."""

import os
import shutil
import subprocess
import sys
import time

import pytest

import rwpipe
from rwpipe import capacity, notebook
from rwpipe.cli.main import build_parser
from rwpipe.cli.settings import plan_from
from rwpipe.installation import HOME
from tests.support.runs import RWPIPE, TABLES_ONLY, Workbench

READ_ONLY = """
for folder in home installed; do mount --bind -o ro $folder $folder; done
export HOME=$PWD/home PYTHONPATH=$PWD/installed
exec "$@"
"""
KERNEL = """
from rwpipe.numerics.compiled.simd import kernel
@kernel
def twice(x):
    return 2 * x
print(twice(21), sum(twice.stats.cache_hits.values()))
"""
THREADS = """
import sys, time
from concurrent.futures import ThreadPoolExecutor
from rwpipe import Study
def read(turn):
    time.sleep(turn * 2e-4)
    return Study.model_validate_json(open("study.yaml").read()).name
sys.setswitchinterval(1e-6)
print(set(ThreadPoolExecutor(16).map(read, range(16))))
"""


def locked_down(bench):
    """The start of a command that runs with a read-only home and installation."""
    private_mounts = ["unshare", "--map-root-user", "--mount"]
    if sys.platform != "linux" or subprocess.run([*private_mounts, "true"]).returncode:
        pytest.skip("read-only folders need mount namespaces")
    (bench.folder / "home").mkdir()
    for name in ("rwpipe", "workflow", "config"):
        no_kernels = shutil.ignore_patterns("*.nbi", "*.nbc")
        shutil.copytree(HOME / name, bench.folder / "installed" / name, ignore=no_kernels)
    shutil.copy(HOME / "Snakefile", bench.folder / "installed")
    for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR", "NUMBA_CACHE_DIR"):
        bench.environment.pop(name, None)
    return [*private_mounts, "bash", "-ec", READ_ONLY, "-"]


@pytest.mark.ci_only
def test_a_read_only_home_and_installation_in_a_notebooks_shell_with_a_profile(finished, tmp_path):
    bench = Workbench(tmp_path, **finished.study)
    (tmp_path / "site").mkdir()
    (tmp_path / "site/config.yaml").write_text("executor: slurm\njobs: 5\n")
    bench.environment["SNAKEMAKE_PROFILE"] = str(tmp_path / "site")
    bench.environment["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    read_only = locked_down(bench)
    done = bench.call(*read_only, *RWPIPE, "run", "study.yaml")
    assert done.returncode == 0, done.stderr
    assert bench.tables() == finished.tables() and list(bench.root.glob(".rwpipe/**/*.nbi"))
    logs = "".join(path.read_text() for path in bench.root.glob("logs/*.log"))
    assert bench.installation(*read_only) == tmp_path / "installed" and "slurm" not in logs.lower()


def test_a_kernel_compiles_where_no_folder_can_hold_its_cache(tmp_path):
    bench = Workbench(tmp_path)
    command = locked_down(bench)
    (tmp_path / "installed/own.py").write_text(KERNEL)
    assert bench.call(*command, sys.executable, "installed/own.py").stdout == "42 0\n"


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_an_emptied_numba_cache_file_is_written_again(tmp_path, pattern):
    bench = Workbench(tmp_path)
    (tmp_path / "own.py").write_text(KERNEL)
    bench.call(sys.executable, "own.py")
    next(tmp_path.rglob(pattern)).write_bytes(b"")
    assert [bench.call(sys.executable, "own.py").stdout for _ in range(2)] == ["42 0\n", "42 1\n"]


def test_the_threads_of_a_new_worker_can_read_a_study_at_once(tmp_path):
    done = Workbench(tmp_path).call(sys.executable, "-c", THREADS)
    assert done.stdout == "{'small'}\n", done.stderr


@pytest.mark.ci_only
def test_a_receipt_from_the_future_stops_nothing(bench):
    (factor,), ahead = bench.root.glob("receipts/factor-*"), time.time() + 1200
    os.utime(factor, (ahead, ahead))
    assert "Nothing to do" in bench.run().stdout
    exact = next(bench.root.glob("receipts/exact-*")).read_bytes()
    bench.run("--set", "samples=11000", *TABLES_ONLY)
    assert rwpipe.open_samples(bench.root).sizes["path"] == 11_000
    assert next(bench.root.glob("receipts/exact-*")).read_bytes() == exact


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/user.slice/user-7.slice/session-1.scope",
            {
                "user.slice/user-7.slice/cpu.max": "50000 100000",
                "user.slice/user-7.slice/memory.max": "64000000",
                "user.slice/user-7.slice/session-1.scope/cpu.max": "max 100000",
                "user.slice/user-7.slice/session-1.scope/memory.max": "max",
            },
        ),
        (
            "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc",
            {
                "cpu/cpu.cfs_quota_us": "100000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "64000000",
            },
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_cgroup_limits_are_read_up_the_tree(tmp_path, monkeypatch, membership, files):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert capacity.cores(tmp_path) == 64
    for name, text in {"../../../proc/self/cgroup": membership, **files}.items():
        (path := (tmp_path / "sys/fs/cgroup" / name).resolve()).parent.mkdir(0o777, True, True)
        path.write_text(text + "\n")
    assert (capacity.cores(tmp_path), capacity.megabytes(tmp_path)) == (1, 64)


@pytest.mark.parametrize(("megabytes", "cores"), [(300, 1), (4000, 6), (10**6, 64)])
def test_the_default_cores_fit_the_memory(tmp_path, monkeypatch, megabytes, cores):
    monkeypatch.setattr(capacity, "cores", lambda: 64)
    monkeypatch.setattr(capacity, "megabytes", lambda: megabytes)
    arguments = build_parser().parse_args(["run", "paper", "--results", str(tmp_path)])
    arguments.snakemake_arguments = []
    assert plan_from(arguments).settings.cores == cores


def test_sample_paths_builds_each_factor_once(monkeypatch):
    first = rwpipe.sample_paths(0.123, 40, 3)
    monkeypatch.setattr(notebook, "checked_factor", None)
    assert rwpipe.sample_paths(0.123, 40, 2).equals(first.isel(path=[0, 1]))
