"""The Dask cluster of a sampling job: its own on loopback, or the user's."""

import contextlib
import itertools
import json
import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, KilledWorker, LocalCluster, wait
from distributed.comm import CommClosedError

from rwpipe.errors import RwpipeError
from rwpipe.planning.jobs import Settings
from rwpipe.planning.plan import Plan
from rwpipe.shards import inspection
from rwpipe.storage.notes import Notes
from rwpipe.study.crashes import suspicion

_LOOPBACK = "127.0.0.1:0"  # Dask's HTTP ports would otherwise bind every interface
_WORKERLESS_SECONDS = 120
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


class ClusterLostError(RwpipeError):
    """Connecting again may help."""


class Cluster:
    """A Dask client that never waits in silence."""

    def __init__(self, client: Client, plan: Plan, author: str) -> None:
        self.client, self._notes, self._author = client, Notes(plan.root), author
        self._patience = max(_WORKERLESS_SECONDS, plan.settings.scheduler_timeout)
        self._workerless_since: float | None = None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.client.submit(function, *arguments, pure=False)

    def results(self, futures: Iterator[Any], patience: float | None = None) -> Iterator[Any]:
        """Keep a bounded number of tasks in flight, so that memory does not grow with the study."""
        running: set[Any] = set()
        while True:
            threads = self._threads()
            running.update(itertools.islice(futures, max(4 * threads + 16 - len(running), 0)))
            self._mind_workers(bool(threads or not running), patience or self._patience)
            if not running:
                return
            try:
                done, running = wait(running, timeout=1, return_when="FIRST_COMPLETED")
            except TimeoutError:
                if crash := self._notes.crash():  # Dask would let it end further workers.
                    raise crash from None
                continue
            yield from self.client.gather(list(done))

    def _threads(self) -> int:
        if self.client.status != "running":
            raise CommClosedError("the connection was closed")
        return sum(self.client.nthreads().values())

    def _mind_workers(self, has_enough: bool, patience: float) -> None:
        """Say when there are none. Those of an adaptive cluster may sit in a queue for hours."""
        since = self._workerless_since
        if has_enough:
            if since:
                self._notes.note_waiting(self._author, None)
            self._workerless_since = None
        elif since is None:
            self._notes.note_waiting(self._author, "the Dask cluster has no workers yet")
            self._workerless_since = time.monotonic()
        elif time.monotonic() - since > patience and not inspection.is_adaptive(self.client):
            raise RwpipeError(
                f"the Dask scheduler at {self.client.scheduler_info()['address']} has no workers "
                f"after {patience:g} s; start some, or raise --scheduler-timeout"
            )


@contextlib.contextmanager
def connect(
    plan: Plan, workers: int, author: str = "sample", in_process: bool = False
) -> Iterator[Cluster]:
    settings = plan.settings
    with _external(settings) if settings.has_scheduler else _local(workers, in_process) as client:
        cluster = Cluster(client, plan, author)
        try:
            if settings.has_scheduler:
                # An adaptive cluster starts workers only for a task that is waiting.
                first_task = iter([cluster.submit(int)])
                list(cluster.results(first_task, settings.scheduler_timeout))
                inspection.check_members(client, plan.root.resolve())
            yield cluster
        except KilledWorker:
            raise Notes(plan.root).crash() or RwpipeError(
                f"several Dask workers died on one shard.{suspicion(plan.origins)} If they ran out "
                "of memory, give them more and run again"
            ) from None
        except Exception as error:
            is_cut = isinstance(error, CommClosedError | CancelledError)
            if is_cut or (client.status != "running" and not isinstance(error, RwpipeError)):
                message = f"the Dask scheduler went away ({error}); run again"
                raise ClusterLostError(message) from None
            raise


@contextlib.contextmanager
def _default_settings() -> Iterator[None]:
    """The user's settings, such as TLS, preloads and lifetimes, are meant for other clusters."""
    theirs = dict(dask.config.config)
    dask.config.refresh(paths=[], env={})
    try:
        yield
    finally:
        dask.config.config.clear()
        dask.config.config.update(theirs)


@contextlib.contextmanager
def _local(workers: int, in_process: bool) -> Iterator[Client]:
    with (
        _default_settings(),
        dask.config.set(_NO_MONITORING | _KEEP_FREED_MEMORY),
        tempfile.TemporaryDirectory(prefix="rwpipe-") as scratch,
    ):
        try:
            cluster = LocalCluster(
                n_workers=1 if in_process else workers,
                threads_per_worker=workers if in_process else 1,
                processes=not in_process,
                protocol="tcp://",
                host="127.0.0.1",
                dashboard_address=_LOOPBACK,
                worker_dashboard_address=_LOOPBACK,
                scheduler_kwargs={"dashboard": False, "dashboard_address": _LOOPBACK},
                memory_limit=0,
                local_directory=scratch,
                silence_logs=logging.CRITICAL,
            )
        except RuntimeError as error:
            raise ClusterLostError(f"a job's Dask cluster does not start: {error}") from None
        with cluster, Client(cluster) as client:
            yield client


@contextlib.contextmanager
def _external(settings: Settings) -> Iterator[Client]:
    """The client takes its TLS settings from Dask's own configuration."""
    deadline = time.monotonic() + settings.scheduler_timeout
    while True:
        address = _address(settings, deadline)
        # A restarted scheduler writes a new address, so a file is read again now and then.
        left = max(deadline - time.monotonic(), 1)
        patience = min(left, 5) if settings.scheduler_file else left
        try:
            # A client that fails to connect would otherwise linger as Dask's default.
            client = Client(address, timeout=patience, set_as_default=False)
            break
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            if not isinstance(error, OSError) or time.monotonic() + 1 > deadline:
                raise RwpipeError(
                    f"the Dask scheduler at {address} cannot be reached ({error}); check the "
                    "address, that it is running, and Dask's TLS settings"
                ) from None
            time.sleep(0.2)
    with client, client.as_current():
        yield client


def _address(settings: Settings, deadline: float) -> str:
    """Dask itself would wait for ever for a scheduler file."""
    if settings.scheduler_file is None:
        return str(settings.scheduler)
    while True:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            return str(json.loads(Path(settings.scheduler_file).read_text())["address"])
        if time.monotonic() > deadline:
            raise RwpipeError(
                f"the scheduler file {settings.scheduler_file} is missing or holds no address; "
                "start `dask scheduler --scheduler-file` with it"
            )
        time.sleep(0.2)
