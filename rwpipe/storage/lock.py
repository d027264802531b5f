"""The lock of a result folder, which also holds between hosts.

`flock` answers at once, but some shared file systems lack it or keep it within one node. So the
holder also renews a lease, which lapses by itself when the holder dies.
"""

import contextlib
import errno
import os
import signal
import sys
import time
from pathlib import Path
from typing import Any

from filelock import FileLock, SoftFileLease, Timeout

from rwpipe.errors import RwpipeError

WORK = ".rwpipe"
"""The folder for locks, requests and notes. It holds no results."""

LEASE_SECONDS = 30
_RENEWAL_SECONDS = 1


class RunLock:
    """The lock on a result. It lasts until it is released or its process ends."""

    def __init__(self, root: Path) -> None:
        self._root, self._marker = root, root / WORK / "run.lease"
        self._flock = FileLock(root / WORK / "run.lock", thread_local=False, fallback_to_soft=False)
        self._lease = SoftFileLease(
            self._marker,
            lease_duration=LEASE_SECONDS,
            heartbeat_interval=_RENEWAL_SECONDS,
            on_compromise=self._stand_down,
            thread_local=False,
        )

    def acquire(self) -> "RunLock":
        (self._root / WORK).mkdir(parents=True, exist_ok=True)
        # The second of patience outwaits another's `is_live`.
        if not (self._take_flock(patience=1) and self._take_lease()):
            self.release()
            raise RwpipeError(
                f"another run is already working on {self._root.resolve()}; wait for it or stop "
                "it, or give this study another name"
            )
        return self

    def release(self) -> None:
        self._lease.release()
        self._flock.release()

    def __enter__(self) -> "RunLock":
        return self.acquire()

    def __exit__(self, *error: object) -> None:
        self.release()

    @property
    def is_lost(self) -> bool:
        return self._lease.compromise is not None

    def is_live(self) -> bool:
        """Return whether any run holds the lock."""
        if not (self._root / WORK).is_dir():
            return False
        if not self._take_flock(patience=0):
            return True
        self._flock.release()
        first, deadline = self._renewed(), time.monotonic() + 3 * _RENEWAL_SECONDS
        while first and self._renewed() == first and time.monotonic() < deadline:
            time.sleep(0.1)
        return self._renewed() not in (first, None)

    def _take_flock(self, patience: float) -> bool:
        """False only if another process is known to hold it."""
        try:
            self._flock.acquire(timeout=patience)
        except Timeout:
            return False
        except OSError:  # no flock here, or a read-only folder
            pass
        return True

    def _take_lease(self) -> bool:
        first = self._renewed()
        if self._wait_for_lease(3 * _RENEWAL_SECONDS, first):
            return True
        if self._renewed() != first:
            return False
        print(f"Waiting up to {LEASE_SECONDS} s for a silent run's lock to lapse.", file=sys.stderr)
        return self._wait_for_lease(2 * LEASE_SECONDS, first)

    def _wait_for_lease(self, seconds: float, first: int | None) -> bool:
        try:
            self._lease.acquire(seconds, cancel_check=lambda: self._renewed() not in (first, None))
        except Timeout:
            return False
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):  # `prune` must work on a full disk
                raise
        return True

    def _renewed(self) -> int | None:
        """Opening the file makes NFS ask the server for its date."""
        with contextlib.suppress(OSError), self._marker.open("rb") as file:
            return os.fstat(file.fileno()).st_mtime_ns
        return None

    def _stand_down(self, _: Any) -> None:
        print(f"rwpipe: the lock on {self._root} was lost, so this run stops", file=sys.stderr)
        os.kill(os.getpid(), signal.SIGTERM)
