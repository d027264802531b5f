"""The exact method on a rough Stein–Stein smile: ten strikes, 2 to 4096 steps and the limit."""

import time

import numpy as np

from benchmarks.timing import verdict
from rwpipe import run_study

SMILE = {
    "methods": "exact",
    "steps": [2**k for k in range(1, 13)],
    "payoffs": {"call": {"call": np.linspace(0.7, 1.3, 10).round(3).tolist()}},
}


def main() -> None:
    for hurst in (0.05, 0.1, 0.5):
        started = time.perf_counter()
        summary = run_study("rough_stein_stein", **SMILE, hurst=hurst)
        verdict(f"seconds on one core at H = {hurst}", time.perf_counter() - started, high=60)
        worst = float(summary.value_stderr.max()), float(summary.reference_stderr.max())
        print("  largest error estimates: {:.0e} on a mesh, {:.0e} in the limit".format(*worst))


if __name__ == "__main__":
    main()
