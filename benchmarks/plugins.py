"""What a path costs on one core with the example plug-ins and the other kernels."""

import statistics
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.kernel import ROUNDS, Work
from benchmarks.timing import interleaved, ratio, verdict
from rwpipe import load_study
from rwpipe.analysis.in_memory import FreshSimulation
from rwpipe.installation import HOME

PLUGINS = sorted((HOME / "examples").glob("*.py"))
SCHEMES = {
    "hybrid, one exact cell": "hybrid",
    "hybrid, two exact cells": {"kind": "hybrid", "exact_cells": 2},
    "two_cells": "two_cells",
    "midpoint": "midpoint",
}
KERNELS = {
    "fractional": "fractional",
    "shifted": {"kind": "shifted", "epsilon": 0.001},
    "gamma": {"kind": "gamma", "lambda": 2},
    "power_tail": "power_tail",
}


def sampling(steps: int, **overrides: Any) -> Work:
    """One level on the reference mesh itself, so that the scheme takes the largest share."""
    mesh = {"hurst": 0.05, "steps": steps, "reference_steps": steps, "methods": "monte_carlo"}
    sampler = FreshSimulation(
        load_study("paper", plugins=PLUGINS, **mesh, **overrides), 0.05
    ).sampler
    return lambda: sampler.sample(1, 0, 2**22 // steps), 2**22 // steps


def main() -> None:
    work = {
        f"{name}, {steps} steps": sampling(steps, schemes=[scheme])
        for steps in (64, 4096)
        for name, scheme in SCHEMES.items()
    }
    for name, kernel in KERNELS.items():
        for steps in (1024, 16384):
            work[f"{name} kernel, {steps} steps"] = sampling(steps, **{"model.kernel": kernel})
    with threadpool_limits(1):
        rounds = interleaved(work, ROUNDS)
    for name, seconds in rounds.items():
        print(f"{name:40} {1e6 * statistics.median(seconds):9.2f} µs per path")
    for steps in (64, 4096):
        over = ratio(rounds, f"two_cells, {steps} steps", f"hybrid, two exact cells, {steps} steps")
        verdict(f"two_cells over the built-in scheme, {steps} steps", over, high=2)
    for name in KERNELS:
        growth = ratio(rounds, f"{name} kernel, 16384 steps", f"{name} kernel, 1024 steps") / 16
        verdict(f"{name} kernel: cost per step, 16384 over 1024", growth, high=1.6)


if __name__ == "__main__":
    main()
