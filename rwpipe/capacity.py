"""The cores and memory that this process may use."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil


def cores(system: Path = Path("/")) -> int:
    """Within the processor affinity and any cgroup quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [count or 1]
    for folder in _cgroups(system, "cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
                if quota > 0:
                    limits.append(math.ceil(quota / period))
    return min(limits)


def megabytes(system: Path = Path("/")) -> float:
    """Within the free memory and any cgroup limit."""
    limits = [psutil.virtual_memory().available]
    for folder in _cgroups(system, "memory"):
        for file in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):
                limits.append(int((folder / file).read_text()))
    return min(limits) / 1e6


def _cgroups(system: Path, controller: str) -> Iterator[Path]:
    """Our cgroup and those above it, in versions 1 and 2. Login nodes limit a parent."""
    with contextlib.suppress(OSError):
        for line in (system / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                mount = system / "sys/fs/cgroup" / (controllers and controller)
                own = Path(name.lstrip("/"))
                yield from (mount / folder for folder in (own, *own.parents))
