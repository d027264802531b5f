"""Real `dask scheduler` and `dask worker` processes on loopback."""

import shutil
import socket
import subprocess
import sys

import pytest
from distributed import default_client

from rwpipe import RwpipeError, load_study, open_samples
from rwpipe.installation import PACKAGE
from rwpipe.planning.jobs import Settings
from rwpipe.planning.plan import Plan
from rwpipe.shards.cluster import connect
from rwpipe.storage.lock import WORK
from tests.support.dask_cluster import WORKER, scheduler
from tests.support.plugins import SCALED
from tests.support.runs import TABLES_ONLY, Workbench
from tests.support.tls import tls_environment

pytestmark = pytest.mark.ci_only


def refusal(bench, **settings):
    (bench.root / WORK).mkdir(parents=True, exist_ok=True)
    plan = Plan(load_study(bench.study), bench.root, Settings(**settings))
    with pytest.raises(RwpipeError) as error, connect(plan, 1):
        pass
    with pytest.raises(ValueError, match="No clients found"):
        default_client()
    return str(error.value)


def test_an_encrypted_cluster_gives_the_same_samples_as_a_local_run(finished, tmp_path):
    bench = Workbench(tmp_path, **finished.study)
    bench.environment |= tls_environment(tmp_path)
    with scheduler(bench, "tls") as address, bench.started([*WORKER, "--protocol", "tls"]):
        bench.run("--scheduler-file", "scheduler.json", "--scheduler-timeout", "60", *TABLES_ONLY)
        assert "TLS" in refusal(bench, scheduler=address, scheduler_timeout=1)
    assert open_samples(bench.root).equals(open_samples(finished.root))
    assert bench.tables() == finished.tables()


def test_workers_need_no_copy_of_a_plugin_and_never_keep_an_old_one(tmp_path):
    bench = Workbench(tmp_path, schemes=["scaled"])
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/scaled.py").write_text(SCALED)
    options = ["--plugin", "mine/scaled.py", "--scheduler-file", "scheduler.json"]
    options += ["--scheduler-timeout", "60", *TABLES_ONLY]
    found = []
    with scheduler(bench), bench.started(WORKER):
        for scale in (1, 2):
            (tmp_path / "mine/helper.py").write_text(f"SCALE = {scale}")
            bench.run(*options)
            found.append(open_samples(bench.root).x.sel(scheme="scaled").values)
    assert found[0].any() and (2 * found[0] == found[1]).all()


def test_an_unreachable_scheduler_is_named(tmp_path):
    bench = Workbench(tmp_path)
    with socket.socket() as ours:  # bound, so that the port is nobody else's, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        done = bench.rwpipe("run", "study.yaml", "--scheduler", address, "--scheduler-timeout", "1")
    assert done.returncode == 1 and f"scheduler at {address} cannot be reached" in done.stderr
    assert "is missing" in refusal(
        bench, scheduler_file=str(tmp_path / "none"), scheduler_timeout=0.3
    )


def test_no_worker_and_a_worker_with_another_version_are_named(tmp_path):
    bench = Workbench(tmp_path)
    with scheduler(bench) as address:
        assert "has no workers" in refusal(bench, scheduler=address, scheduler_timeout=2)
        other = tmp_path / "other/rwpipe"
        shutil.copytree(PACKAGE, other, ignore=shutil.ignore_patterns("__pycache__"))
        (other / "version.py").write_text('__version__ = "0.0.1"\n')
        bench.environment["PYTHONPATH"] = str(other.parent)
        with bench.started(WORKER):
            message = refusal(bench, scheduler=address, scheduler_timeout=60)
    assert "worker" in message and "another rwpipe version (0.0.1" in message


def test_a_worker_that_cannot_see_the_store_is_named(tmp_path):
    private_mounts = ["unshare", "--map-root-user", "--mount"]
    if sys.platform != "linux" or subprocess.run([*private_mounts, "true"]).returncode:
        pytest.skip("hiding a folder from one process needs mount namespaces")
    bench = Workbench(tmp_path)
    bench.root.mkdir(parents=True)
    hidden = [
        *private_mounts,
        "bash",
        "-ec",
        'mount -t tmpfs tmpfs results; exec "$@"',
        "-",
        *WORKER,
    ]
    with scheduler(bench) as address, bench.started(hidden):
        assert "cannot see the store" in refusal(bench, scheduler=address, scheduler_timeout=60)


SLOW_TO_SHOW = """
import os, pathlib, time
def is_hidden(path):
    path = pathlib.Path(path)
    is_record = path.parent.name == "records" and path.stem.isdecimal()
    return is_record and path.exists() and time.time() - path.stat().st_mtime < 6
def open_shown(path, *words, open=pathlib.Path.open, **options):
    if is_hidden(path):
        raise FileNotFoundError(path)
    return open(path, *words, **options)
def scan_shown(path=".", scandir=os.scandir):
    is_ours = str(path).endswith("records") and not isinstance(path, str)
    return Shown(e for e in scandir(path) if not is_hidden(e.path)) if is_ours else scandir(path)
class Shown(list):
    __enter__, __exit__ = lambda self: iter(self), lambda *_: None
pathlib.Path.open, os.scandir = open_shown, scan_shown
"""


def test_files_that_other_hosts_wrote_are_looked_for_again(finished, tmp_path):
    """As on NFS, the run's own host sees the workers' records only after a while."""
    bench = Workbench(tmp_path, **finished.study)
    (tmp_path / "nfs").mkdir()
    (tmp_path / "nfs/sitecustomize.py").write_text(SLOW_TO_SHOW)
    with scheduler(bench), bench.started(WORKER):
        bench.environment["PYTHONPATH"] = str(tmp_path / "nfs")
        bench.run("--scheduler-file", "scheduler.json", "--scheduler-timeout", "60", *TABLES_ONLY)
    assert "is not in the store" in next(bench.root.glob("logs/sample-*")).read_text()
    assert bench.tables() == finished.tables()
