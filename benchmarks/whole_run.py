"""The whole `paper` study on two cores, against its pure kernel time. It needs 2 GB of disk."""

import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.timing import verdict
from rwpipe import load_study
from rwpipe.analysis.in_memory import FreshSimulation

CORES = 2
PROBE_PATHS = 2**17


def probe(hurst: float) -> float:
    """Seconds per path in the sampler."""
    study = load_study("paper")
    sampler = FreshSimulation(study, hurst).sampler
    sampler.sample(1, 0, 1)
    started = time.perf_counter()
    sampler.sample(1, 0, PROBE_PATHS)
    return (time.perf_counter() - started) / PROBE_PATHS


def kernel_seconds() -> float:
    """The sampler alone for all the study's paths, from probes that keep both cores busy."""
    study = load_study("paper")
    with ProcessPoolExecutor(CORES) as pool:
        per_path = sum(statistics.mean(pool.map(probe, [hurst] * CORES)) for hurst in study.hurst)
    return per_path * study.paths / CORES


def main(results: str) -> None:
    before, started = kernel_seconds(), time.perf_counter()
    command = ["-m", "rwpipe", "run", "paper", "--cores", str(CORES), "--results", results]
    subprocess.run([sys.executable, *command], check=True)
    whole = time.perf_counter() - started
    kernel = statistics.mean([before, kernel_seconds()])
    size = sum(path.stat().st_size for path in Path(results, "paper").rglob("*"))
    print(f"the kernel alone: {kernel:.0f} s; on disk: {size / 1e9:.2f} GB")
    verdict("seconds for the whole run", whole, high=round(1.2 * kernel + 20))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1] if len(sys.argv) > 1 else folder)
