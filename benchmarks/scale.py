"""Planning a sweep of 50 H values, and aggregating 10^8 paths. It needs 6 GB of scratch disk."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import interleaved, ratio, verdict
from rwpipe import load_study
from rwpipe.planning.plan import Plan
from rwpipe.shards.merging import merge_shards
from rwpipe.storage.files import Source

RUN = [sys.executable, "-m", "rwpipe", "run"]
SMALL_MESH = {"hurst": 0.1, "steps": [2, 4], "reference_steps": 8, "methods": "monte_carlo"}


def seconds(command: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        sweep = [
            *RUN,
            "paper",
            "--results",
            folder,
            f"--set=hurst={[h / 100 for h in range(1, 51)]}",
        ]
        verdict("seconds to estimate 50 H values", seconds([*sweep, "--dry-run"]), high=10)
        verdict("seconds for Snakemake to plan them", seconds([*sweep, "--", "-n"]), high=10)

        settings = {**SMALL_MESH, "samples": 10**8, "payoffs": {"cubic": "x^3"}}
        overrides = [f"--set={key}={value}" for key, value in settings.items()]
        print(f"10^8 paths took {seconds([*RUN, 'quick', '--results', folder, *overrides]):.0f} s")
        root = Path(folder) / "quick"
        (receipt,) = root.glob("receipts/aggregate-*")
        peak = Source(receipt.parent).read_sealed(receipt.name)["peak_megabytes"]
        verdict("peak MB to aggregate them", peak, high=1000)

        work = {}
        for shards in (190, 380, 760, 1520):
            plan = Plan(load_study("quick", **settings | {"samples": shards * 2**16}), root)
            work[f"{shards}"] = (lambda plan=plan: merge_shards(plan.points[0], 0.1)), shards
        rounds = interleaved(work, 5)
        for shards, times in rounds.items():
            print(f"{shards:>5} shards: {1e3 * min(times):.2f} ms each")
        verdict("time per shard, 1520 shards over 190", ratio(rounds, "1520", "190"), high=1.25)


if __name__ == "__main__":
    main()
