"""A result's jobs share one name, so that whoever holds its lock can find and cancel them all."""

import contextlib
import json
import re
import sys
import time
from collections.abc import Collection
from pathlib import Path

from rwpipe.running.slurm import commands
from rwpipe.storage.files import key_of, write_if_changed
from rwpipe.storage.lock import WORK

_CLAIM = f"{WORK}/slurm.json"
_PATIENCE_SECONDS = 60


def job_name(root: Path, prefix: str | None = None) -> str:
    folder = re.sub(r"[^\w.-]", "_", root.resolve().name, flags=re.ASCII)[:40]
    return f"{prefix or 'rwpipe'}-{folder}-{_place(root)}"


def _place(root: Path) -> str:
    return key_of(str(root.resolve()))[:8]


def stake(root: Path, name: str, clusters: Collection[str]) -> None:
    """Before a job is submitted."""
    claim = {"name": name, "clusters": sorted(clusters)}
    write_if_changed(root / _CLAIM, json.dumps(claim).encode())


def is_staked(root: Path) -> bool:
    return (root / _CLAIM).exists()


def withdraw(root: Path) -> None:
    """Cancel the result's jobs, and see them go. It says what it does, and what it could not."""
    try:
        claim = json.loads((root / _CLAIM).read_bytes())
    except (OSError, ValueError):
        return
    # The jobs of a copy's original are not ours.
    if not claim["name"].endswith(_place(root)) or _cancel_all(claim["name"], claim["clusters"]):
        (root / _CLAIM).unlink(missing_ok=True)


def _cancel_all(name: str, clusters: list[str]) -> bool:
    deadline, is_announced, trouble = time.monotonic() + _PATIENCE_SECONDS, False, ""
    while time.monotonic() < deadline:
        try:
            left = {
                i: job for i, job in commands.listing(name, clusters).items() if not job.has_ended
            }
        except commands.SlurmError as error:
            trouble = str(error)
            if "No such file" in trouble:  # this machine has no SLURM
                break
        else:
            if not left:
                return True
            if not is_announced:
                print(f"Cancelling {len(left)} SLURM job(s).", file=sys.stderr, flush=True)
            is_announced, trouble = True, f"still there: {', '.join(left)}"
            if any(job.state != "COMPLETING" for job in left.values()):
                with contextlib.suppress(commands.SlurmError):
                    commands.cancel(name, clusters)
        time.sleep(0.5)
    print(
        f"WARNING: SLURM jobs may be left ({trouble}). `scancel --name {name}` cancels them, and "
        "so does the next run.",
        file=sys.stderr,
    )
    return False
