"""Questions to a user's Dask cluster. Nested functions travel by value, so rwpipe may be absent.

This is the one module that uses Dask's private parts: `is_adaptive` reads the scheduler's counters.
So pyproject.toml caps Dask, and tests/test_adapters.py checks what is assumed here.
"""

import uuid
from pathlib import Path
from typing import Any

from distributed import Client

from rwpipe.errors import RwpipeError
from rwpipe.installation import code_version
from rwpipe.storage.lock import WORK


def is_adaptive(client: Client) -> bool:
    """Whether anyone asks the scheduler how many workers it wants."""

    def is_asked(dask_scheduler: Any) -> bool:
        return any("adaptive_target" in ops for ops in dask_scheduler.counters["op"].components)

    return bool(client.run_on_scheduler(is_asked))


def check_members(client: Client, root: Path) -> None:
    def installed() -> str:
        try:
            from rwpipe.installation import code_version
        except ImportError:
            return "not installed"
        return code_version()

    def can_write(marker: str) -> bool:
        import os

        return os.access(marker, os.R_OK | os.W_OK)

    def ask_workers(*question: Any) -> dict[str, Any]:
        return dict(client.run(*question, on_error="ignore"))  # a worker may leave at any time

    versions = {f"worker {name}": version for name, version in ask_workers(installed).items()}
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
        blind = [name for name, sees in ask_workers(can_write, str(marker)).items() if not sees]
    finally:
        marker.unlink()
    if blind:
        raise RwpipeError(
            f"the Dask worker {blind[0]} cannot see the store in {root}, or cannot write to it; "
            "put --results on a file system that all workers share, under the same path"
        )
