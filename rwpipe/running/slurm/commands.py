"""SLURM's command line. Only `past_state` needs the accounting database, and it may fail.

A job or partition of another cluster is named as `sbatch --parsable` does it: 17;other.
"""

import os
import re
import subprocess
from collections.abc import Collection
from typing import NamedTuple

_TIMEOUT_SECONDS = 120
# A user's defaults could hide our jobs, make arrays of them, or have `sbatch` wait for their end.
_FILTERS = (
    "SQUEUE_",
    "SCANCEL_",
    "SINFO_",
    "SACCT_",
    "SBATCH_ARRAY",
    "SBATCH_WAIT",
    "SBATCH_ERROR",
)
_ENDS = {"COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "OUT_OF_MEMORY", "NODE_FAIL", "PREEMPTED"}
_ENDS |= {"BOOT_FAIL", "DEADLINE"}

REVOKED = "REVOKED"
"""In a federation, the state on a job's own cluster once a sibling has taken it over."""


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
    """The partition's MaxTime, or None if it has no limit."""
    cpus: int
    """The CPUs of the partition's largest node."""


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


def on_cluster(name: str, cluster: str) -> str:
    return f"{name};{cluster}" if cluster else name


def cluster_of(name: str) -> str:
    """The cluster in the name of a job or partition. It is empty for that of this machine."""
    return name.partition(";")[2]


def bare(name: str) -> str:
    return name.partition(";")[0]


def _at(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _own(name: str, cluster: str) -> list[str]:
    return [f"--name={name}", f"--user={os.getuid()}", *_at(cluster)]


def clusters_for(command: str) -> list[str]:
    """The clusters that an `sbatch` line may submit to, as far as that is known beforehand.

    >>> clusters_for("sbatch -M north,south --qos long")
    ['north', 'south']
    """
    named = re.findall(r"""(?:^|[\s'"])(?:-M ?|--clusters?[= ])['"]?([\w.,-]+)""", command)
    default = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS") or ""
    return ["" if name == "all" else name for name in (named[-1] if named else default).split(",")]


def as_pattern(path: str) -> str:
    r"""A path for `--output`, where % starts a pattern unless there is a backslash (man sbatch).

    >>> print(as_pattern("/vol 5%annual/a.log"), as_pattern(r"/5%a\b/a.log"))
    /vol 5%%annual/a.log /5%a\\b/a.log
    """
    return path.replace("\\", "\\\\") if "\\" in path else path.replace("%", "%%")


def submit(command: str, script: str) -> str:
    """Submit a job and return its id. `command` is a shell line, as `slurm_extra` is one."""
    printed = _call(["sh", "-c", command], script)
    # A site's filter may print more than the id.
    if ids := [line for line in printed if re.fullmatch(r"\d+(;\S+)?", line)]:
        return ids[-1]
    if found := re.search(r"Submitted batch job (\d+)(?: on cluster (\S+))?", " ".join(printed)):
        return on_cluster(found[1], found[2])
    raise SlurmError(f"sbatch printed no job id: {' '.join(printed)}")


def listing(name: str, clusters: Collection[str] = (), siblings: bool = False) -> dict[str, Listed]:
    """Return our jobs that the controllers still remember, by id. Each cluster is asked once.

    With `siblings`, a federated job has the state on the cluster that runs it. That view lacks the
    jobs of hidden partitions, since `--all` would prefer the revoked record.
    """
    view = "--federation" if siblings else "--all"
    options = ["--noheader", view, "--states=all", "--format=%i|%T|%r|%P"]
    found: dict[str, Listed] = {}
    for cluster in sorted(clusters) or [""]:
        for line in _call(["squeue", *options, *_own(name, cluster)]):
            if len(row := line.split("|")) != 4:
                continue
            job_id = on_cluster(row[0], cluster)
            if job_id not in found or found[job_id].state == REVOKED:
                found[job_id] = Listed(*row[1:])
    return found


def past_state(job_id: str) -> str | None:
    options = ["--noheader", "--allocations", "--parsable2", "--format=State"]
    options += [f"--jobs={bare(job_id)}", *_at(cluster_of(job_id))]
    try:
        words = " ".join(_call(["sacct", *options], seconds=10)).split()  # "CANCELLED by 1000"
    except SlurmError:
        return None
    return words[0] if words and words[0] in _ENDS else None


def cancel(name: str, clusters: Collection[str] = (), ids: Collection[str] = ()) -> None:
    """Cancel these jobs, or all of this name. One cluster's failure does not spare the others."""
    failure = None
    for cluster in sorted(set(map(cluster_of, ids)) or clusters) or [""]:
        own = [bare(job_id) for job_id in ids if cluster_of(job_id) == cluster]
        try:
            _call(["scancel", *_own(name, cluster), *own])
        except SlurmError as error:
            failure = error
    if failure:
        raise failure


def partition(given: str | None) -> Partition | None:
    """The widest limits of these partitions, or of the default one. None if they are not known."""
    names = bare(given or "") or os.environ.get("SBATCH_PARTITION")
    cluster = cluster_of(given or "") or ",".join(clusters_for(""))
    options = ["--noheader", "--all", "--exact", "--format=%P|%l|%c", *_at(cluster)]
    try:
        printed = [line for line in _call(["sinfo", *options], seconds=20) if "|" in line]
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
