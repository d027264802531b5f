"""Real `dask scheduler` and `dask worker` processes on loopback."""

import contextlib
import json
import sys

from tests.support.runs import wait_until

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
LOOPBACK += ["--scheduler-file", "scheduler.json"]
WORKER = [*DASK, "worker", *LOOPBACK, "--nthreads", "2", "--no-nanny"]


@contextlib.contextmanager
def scheduler(bench, protocol="tcp"):
    (file := bench.folder / "scheduler.json").unlink(missing_ok=True)
    command = [*DASK, "scheduler", *LOOPBACK, "--port", "0", "--protocol", protocol]
    with bench.started(command, "scheduler.txt"):
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"]
