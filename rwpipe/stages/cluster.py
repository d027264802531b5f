"""The Dask cluster of a sampling job: its own on loopback, or the user's."""

import contextlib
import json
import logging
import tempfile
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, LocalCluster
from distributed.comm import CommClosedError

from rwpipe.errors import RwpipeError
from rwpipe.installation import code_version
from rwpipe.stages.plan import Plan, Settings
from rwpipe.storage.lock import WORK

_LOOPBACK = "127.0.0.1:0"  # Dask's HTTP ports would otherwise bind every interface
# Nobody watches a job's own cluster, and each of these wakes it many times a second.
_NO_MONITORING = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "5s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "30s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.memory.monitor-interval": "30s",
}
# Dask has glibc hand every freed tile back to the system, which can double a hedged shard's time.
_KEEP_FREED_MEMORY = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**26,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}


@contextlib.contextmanager
def connect(plan: Plan, workers: int) -> Iterator[Client]:
    with _external(plan) if plan.settings.has_scheduler else _local(workers) as client:
        try:
            yield client
        except (CommClosedError, CancelledError) as error:
            raise RwpipeError(f"the Dask scheduler went away ({error}); run again") from None


@contextlib.contextmanager
def _local(workers: int) -> Iterator[Client]:
    with (
        dask.config.set(_NO_MONITORING | _KEEP_FREED_MEMORY),
        tempfile.TemporaryDirectory(prefix="rwpipe-") as scratch,
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=_LOOPBACK,
            worker_dashboard_address=_LOOPBACK,
            scheduler_kwargs={"dashboard": False, "dashboard_address": _LOOPBACK},
            memory_limit=0,
            local_directory=scratch,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@contextlib.contextmanager
def _external(plan: Plan) -> Iterator[Client]:
    """The client takes its TLS settings from Dask's own configuration."""
    address, patience = _address(plan.settings), plan.settings.scheduler_timeout
    try:
        # A client that fails to connect would otherwise linger as Dask's default.
        client = Client(address, timeout=patience, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise RwpipeError(
            f"the Dask scheduler at {address} cannot be reached ({error}); check the address, "
            "that it is running, and Dask's TLS settings"
        ) from None
    with client, client.as_current():
        try:
            client.wait_for_workers(1, timeout=patience)
        except TimeoutError:
            raise RwpipeError(
                f"the Dask scheduler at {address} has no workers after {patience:g} s; start some, "
                "or raise --scheduler-timeout"
            ) from None
        _inspect(client, plan.root.resolve())
        yield client


def _address(settings: Settings) -> str:
    """Dask itself would wait for ever for a scheduler file."""
    if settings.scheduler_file is None:
        return str(settings.scheduler)
    deadline = time.monotonic() + settings.scheduler_timeout
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            return str(json.loads(Path(settings.scheduler_file).read_text())["address"])
        time.sleep(0.2)
    raise RwpipeError(
        f"the scheduler file {settings.scheduler_file} is missing or holds no address; start "
        "`dask scheduler --scheduler-file` with it"
    )


def _inspect(client: Client, root: Path) -> None:
    # Nested functions travel by value, so they also run where rwpipe is absent.
    def installed() -> str:
        try:
            from rwpipe.installation import code_version
        except ImportError:
            return "not installed"
        return code_version()

    def can_write(marker: str) -> bool:
        import os

        return os.access(marker, os.R_OK | os.W_OK)

    versions: dict[str, Any] = {f"worker {name}": v for name, v in client.run(installed).items()}
    versions["scheduler"] = client.run_on_scheduler(installed)
    for who, version in versions.items():
        if version != code_version():
            raise RwpipeError(
                f"the Dask {who} has another rwpipe version ({version}, not {code_version()}); "
                "install the same one everywhere"
            )
    marker = root / WORK / f"visible-{uuid.uuid4().hex}"
    marker.touch()
    try:
        blind = [name for name, sees in client.run(can_write, str(marker)).items() if not sees]
    finally:
        marker.unlink()
    if blind:
        raise RwpipeError(
            f"the Dask worker {blind[0]} cannot see the store in {root}, or cannot write to it; "
            "put --results on a file system that all workers share, under the same path"
        )
