"""SLURM's command line. Only `past_state` needs the accounting database, and it may fail."""

import os
import re
import subprocess
from collections.abc import Collection
from typing import NamedTuple

_TIMEOUT_SECONDS = 120
_FILTERS = ("SQUEUE_", "SCANCEL_", "SINFO_", "SACCT_")  # a user's defaults could hide our jobs
_ENDS = {"COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "OUT_OF_MEMORY", "NODE_FAIL", "PREEMPTED"}
_ENDS |= {"BOOT_FAIL", "DEADLINE", "REVOKED"}


class SlurmError(Exception):
    """A command failed. The message is SLURM's own."""


class Listed(NamedTuple):
    state: str
    reason: str
    partition: str

    @property
    def has_ended(self) -> bool:
        return self.state in _ENDS


class Partition(NamedTuple):
    minutes: int | None
    """Its MaxTime."""
    cpus: int
    """Of its largest node."""


def _call(words: list[str], script: str = "", seconds: float = _TIMEOUT_SECONDS) -> list[str]:
    environment = {k: v for k, v in os.environ.items() if not k.startswith(_FILTERS)}
    try:
        done = subprocess.run(
            words,
            input=script,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment,
            timeout=seconds,
            start_new_session=True,  # out of Ctrl-C's reach
        )
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{words[0]} timed out after {seconds:g} s") from None
    except OSError as error:
        raise SlurmError(f"{words[0]}: {error.strerror}") from None
    if done.returncode:
        lines = [re.sub(r"^\w+: error: ", "", line) for line in done.stderr.strip().splitlines()]
        raise SlurmError("; ".join(lines) or f"{words[0]} failed")
    return done.stdout.splitlines()


def _own(name: str, clusters: Collection[str]) -> list[str]:
    elsewhere = [f"--clusters={','.join(sorted(clusters))}"] * bool(clusters)
    return [f"--name={name}", f"--user={os.getuid()}", *elsewhere]


def submit(command: str, script: str) -> str:
    """The job's id. `command` is a shell line, since a profile's `slurm_extra` is one."""
    printed = _call(["sh", "-c", command], script)
    # A site's filter may print more than the id.
    if ids := [found[1] for line in printed if (found := re.fullmatch(r"(\d+)(;\S+)?", line))]:
        return ids[-1]
    if found := re.search(r"Submitted batch job (\d+)", " ".join(printed)):
        return found[1]
    raise SlurmError(f"sbatch printed no job id: {' '.join(printed)}")


def listing(name: str, clusters: Collection[str] = ()) -> dict[str, Listed]:
    """By id, our jobs that the controller still remembers."""
    options = ["--noheader", "--all", "--states=all", "--format=%i|%T|%r|%P"]
    rows = [line.split("|") for line in _call(["squeue", *options, *_own(name, clusters)])]
    return {row[0]: Listed(*row[1:]) for row in rows if len(row) == 4}


def past_state(job_id: str) -> str | None:
    options = ["--noheader", "--allocations", "--parsable2", "--format=State", f"--jobs={job_id}"]
    try:
        words = " ".join(_call(["sacct", *options], seconds=10)).split()  # "CANCELLED by 1000"
    except SlurmError:
        return None
    return words[0] if words and words[0] in _ENDS else None


def cancel(name: str, clusters: Collection[str] = (), ids: Collection[str] = ()) -> None:
    """These jobs, or all of this name."""
    _call(["scancel", *_own(name, clusters), *ids])


def partition(names: str | None) -> Partition | None:
    """The widest limits of these partitions, or of the default one. None if they are not known."""
    names = names or os.environ.get("SBATCH_PARTITION")
    try:
        printed = _call(
            ["sinfo", "--noheader", "--all", "--exact", "--format=%P|%l|%c"], seconds=20
        )
        rows = [
            (in_minutes(limit), int(cpus.rstrip("+")))
            for name, limit, cpus in (line.split("|") for line in printed)
            if (name.rstrip("*") in names.split(",") if names else name.endswith("*"))
        ]
    except (SlurmError, ValueError):
        return None
    if not rows:
        return None
    limits = [limit for limit, _ in rows if limit]
    return Partition(max(limits) if len(limits) == len(rows) else None, max(c for _, c in rows))


def in_minutes(text: str) -> int | None:
    """A time as SLURM prints it, or None for no limit.

    >>> [in_minutes(text) for text in ("10:00", "2:30:00", "1-12:00:00", "infinite")]
    [10, 150, 2160, None]
    """
    if not (found := re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):\d+", text)):
        return None
    days, hours, minutes = (int(part or 0) for part in found.groups())
    return max((24 * days + hours) * 60 + minutes, 1)
