"""The lock of a result folder. The system drops it when its holder dies, so it is never stale."""

from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from rwpipe.errors import RwpipeError

WORK = ".rwpipe"
"""The folder for locks, requests and failure notes. It holds no results."""


def acquire(root: Path, patience: float = 1.0) -> BaseFileLock:
    """The lock lasts until it is released or dropped. Patience outwaits another's `is_live`."""
    (root / WORK).mkdir(parents=True, exist_ok=True)
    lock = FileLock(root / WORK / "run.lock", thread_local=False)
    try:
        lock.acquire(timeout=patience)
    except Timeout:
        raise RwpipeError(
            f"another run is already working on {root.resolve()}; wait for it or stop it, or give "
            "this study another name"
        ) from None
    return lock


def is_live(root: Path) -> bool:
    if not (root / WORK).is_dir():
        return False
    try:
        acquire(root, patience=0).release()
    except RwpipeError:
        return True
    except OSError:  # a read-only folder
        pass
    return False
