"""A result's jobs share one name, so that whoever holds its lock can find and cancel them all."""

import contextlib
import json
import re
import sys
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any

from rwpipe.running.slurm import commands
from rwpipe.running.slurm.commands import REVOKED, Listed, SlurmError
from rwpipe.running.slurm.refusals import Outlook, outlook
from rwpipe.storage.files import key_of, write_if_changed
from rwpipe.storage.lock import WORK

_CLAIM = f"{WORK}/slurm.json"
_PAUSES = (0, 2, 4, 8, 16, 30)
"""The seconds to wait before each look at the jobs that are being cancelled."""


def job_name(root: Path, prefix: str | None = None) -> str:
    folder = re.sub(r"[^\w.-]", "_", root.resolve().name, flags=re.ASCII)[:40]
    return f"{prefix or 'rwpipe'}-{folder}-{_place(root)}"


def _place(root: Path) -> str:
    return key_of(str(root.resolve()))[:8]


def stake(root: Path, name: str, clusters: Collection[str]) -> None:
    """Record the jobs' name and clusters in the result, before a job is submitted."""
    claim = {"name": name, "clusters": sorted(clusters)}
    write_if_changed(root / _CLAIM, json.dumps(claim).encode())


def is_staked(root: Path) -> bool:
    return (root / _CLAIM).exists()


def release(root: Path) -> None:
    """Delete the record of the result's jobs, once none is left."""
    (root / _CLAIM).unlink(missing_ok=True)


def _own_claim(root: Path) -> dict[str, Any] | None:
    """The record of this folder's jobs. One that was copied with the folder does not count."""
    try:
        claim: dict[str, Any] = json.loads((root / _CLAIM).read_bytes())
    except (OSError, ValueError):
        return None
    return claim if claim["name"].endswith(_place(root)) else None


def clusters(root: Path) -> list[str]:
    claim = _own_claim(root)
    return (claim["clusters"] or [""]) if claim else []


def withdraw(root: Path) -> None:
    """Cancel the result's jobs, and see them go. It says what it does, and what it could not."""
    claim = _own_claim(root)
    if claim is None or _cancel_all(claim["name"], claim["clusters"]):
        release(root)


def _alive(name: str, clusters: list[str]) -> dict[str, Listed]:
    listed = commands.listing(name, clusters)
    if revoked := [job_id for job_id, job in listed.items() if job.state == REVOKED]:
        # The record stays revoked after the job's end, so only the sibling can tell.
        with contextlib.suppress(SlurmError):
            commands.cancel(name, clusters, revoked)
        listed |= commands.listing(name, clusters, True)
    return {i: job for i, job in listed.items() if not job.has_ended and job.state != REVOKED}


def _cancel_all(name: str, clusters: list[str]) -> bool:
    is_announced, trouble, deadline = False, "", time.monotonic() + sum(_PAUSES)
    for pause in _PAUSES:
        time.sleep(pause)
        try:
            left = _alive(name, clusters)
        except SlurmError as error:
            trouble = str(error)
            if outlook(trouble) is not Outlook.OUTAGE:  # as on a machine with no SLURM
                with contextlib.suppress(SlurmError):
                    commands.cancel(name, clusters)
                break
        else:
            if not left:
                return True
            if not is_announced:
                print(f"Cancelling {len(left)} SLURM job(s).", file=sys.stderr, flush=True)
            is_announced, trouble = True, f"still there: {', '.join(left)}"
            if any(job.state != "COMPLETING" for job in left.values()):
                with contextlib.suppress(SlurmError):
                    commands.cancel(name, clusters)
        if time.monotonic() > deadline:
            break
    where = f" --clusters {','.join(filter(None, clusters))}" if any(clusters) else ""
    print(
        f"WARNING: SLURM jobs may be left ({trouble}). `scancel --name {name}{where}` cancels "
        "them, and so does the next run.",
        file=sys.stderr,
    )
    return False
