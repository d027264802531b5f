"""What a run costs when there is next to nothing to compute, against importing its libraries."""

import itertools
import shutil
import sys
import tempfile
from pathlib import Path

import rwpipe
from benchmarks.timing import interleaved, ratio, verdict
from tests.support.runs import Workbench

IMPORTS = "import snakemake.cli, xarray, zarr, distributed, numba, scipy.special, matplotlib.pyplot"
TRIVIAL = {"hurst": [0.1, 0.3], "samples": 2000, "reference_steps": 16, "shard_size": None}
ROUNDS = 5


def main(bench: Workbench) -> None:
    def from_nothing() -> None:
        shutil.rmtree(bench.root, ignore_errors=True)
        bench.run()

    work = {
        "imports": lambda: bench.call(sys.executable, "-c", IMPORTS).check_returncode(),
        "trivial": from_nothing,
        "unchanged": bench.run,
        "added payoff": lambda: bench.run("--set", "payoffs.square=x^2"),
    }
    rounds = interleaved({name: (function, 1) for name, function in work.items()}, ROUNDS)
    for name, seconds in rounds.items():
        print(f"{name:14} {sorted(seconds)[ROUNDS // 2]:.2f} s")
    verdict("the trivial study over the imports", ratio(rounds, "trivial", "imports"), high=4)
    verdict("an unchanged study over the imports", ratio(rounds, "unchanged", "imports"), high=1)
    print(f"an added payoff over the imports: {ratio(rounds, 'added payoff', 'imports'):.2f}")

    fresh = itertools.count(1)
    calls = {
        "first": (lambda: rwpipe.sample_paths(0.1 + next(fresh) / 1e4, 100, 3), 1),
        "again": (lambda: rwpipe.sample_paths(0.1, 100, 3, seed=next(fresh)), 1),
    }
    first, again = (1e3 * min(seconds) for seconds in interleaved(calls, 20).values())
    print(f"sample_paths, 3 paths of 100 steps: {first:.0f} ms at a new H, then {again:.1f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Workbench(Path(folder), **TRIVIAL))
