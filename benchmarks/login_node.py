"""The login node's work for 10^9 paths on SLURM, on 30 GB of disk: make benchmark-login_node"""

import contextlib
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.timing import verdict
from tests.support.runs import RWPIPE, Workbench, descendants

STUDY = {"samples": 10**9, "steps": [2], "reference_steps": 4, "shard_size": None}
RUN = ["run", "study.yaml", "--profile", "slurm", "--cores", "2"]


class Usage(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float


def measure(bench: Workbench, label: str, *words: object) -> Usage:
    """Processor time and peak memory are summed over the command's processes, not SLURM's jobs."""
    started, peak, busy = time.perf_counter(), 0.0, {}
    with bench.started([*RWPIPE, *words]) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                family = [psutil.Process(process.pid), *descendants(process)]
                peak = max(peak, sum(member.memory_full_info().pss for member in family) / 1e6)
                busy |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
            time.sleep(0.02 + min(time.perf_counter() - started, 10) / 50)
        assert process.returncode == 0, bench.output
    seconds = time.perf_counter() - started
    print(f"{label:28} {seconds:6.1f} s, {sum(busy.values()):5.1f} s of processor, {peak:4.0f} MB")
    return Usage(seconds, sum(busy.values()), peak)


def main(bench: Workbench) -> None:
    measure(bench, "the first run", *RUN)
    entries, tables = list(bench.root.rglob("*")), bench.tables()
    size = sum(path.stat().st_size for path in entries)
    print(f"{len(entries):,} files and folders, {size / 1e9:.1f} GB")
    unchanged = measure(bench, "a rerun", *RUN)
    measure(bench, "--dry-run", *RUN, "--dry-run")
    measure(bench, "status", "status", bench.root)
    next(bench.root.glob("samples/*/x/7.0")).unlink()
    mending = measure(bench, "a rerun that mends a pack", *RUN)
    assert bench.tables() == tables
    verdict("seconds of an unchanged rerun", unchanged.seconds, high=30)
    for label, usage in {"an unchanged": unchanged, "a mending": mending}.items():
        verdict(f"processor seconds of {label} rerun", usage.processor_seconds, high=30)
        verdict(f"MB of {label} rerun", usage.megabytes, high=300)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Workbench(Path(folder), **STUDY))
