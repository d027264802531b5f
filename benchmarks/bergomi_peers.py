"""Rough Bergomi against public simulators, on one core, for one call at the money.

Give the folder `rbergomi` of your own copy of McCrickerd's code and the folder of Breneis's;
docs/reference/benchmarks.md names their versions. A third argument names any further pricer, as a
program that takes the steps and the paths.
"""

import functools
import importlib
import statistics
import subprocess
import sys
from collections.abc import Callable
from unittest.mock import MagicMock

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.heston_peers import UNUSED_IMPORTS
from benchmarks.kernel import Work
from benchmarks.timing import interleaved, ratio
from rwpipe import load_study
from rwpipe.analysis.in_memory import FreshSimulation

ROUNDS = 5
MESHES = (512, 3281, 4096)  # 3281 steps suit an FFT of length 2n − 1 = 3⁸
DENSE_STEPS = 512  # the most for which the Cholesky method is timed
HURST, XI, ETA, RHO = 0.07, 0.235**2, 1.9, -0.9

Pricer = Callable[[int, int], object]
"""Prices the call with these steps and paths."""


def ours(steps: int) -> Work:
    keys = {"steps": steps, "reference_steps": steps, "payoffs": {"atm": {"call": 1}}}
    study = load_study("rough_bergomi", **keys, methods="monte_carlo", extras=False)
    sampler, paths = FreshSimulation(study, HURST).sampler, 2**24 // steps
    (call,) = study.named_payoffs.values()
    return lambda: call(sampler.sample(1, 0, paths).observed).mean(), paths


def mccrickerd(steps: int, paths: int) -> float:
    code = importlib.import_module("rbergomi").rBergomi(steps, paths, 1.0, HURST - 0.5)
    increments = code.dW1()
    variance = code.V(code.Y(increments), XI, ETA)
    asset = code.S(variance, code.dB(increments, code.dW2(), RHO))[:, -1]
    return np.maximum(asset - 1, 0).mean()


def cholesky(steps: int, paths: int) -> float:
    samples = importlib.import_module("rBergomi").generate_samples
    return np.maximum(samples(HURST, 1.0, steps, ETA, XI, 1.0, RHO, paths) - 1, 0).mean()


def markovian(factors: int, steps: int, paths: int) -> float:
    """The nodes are arbitrary, since they do not change the cost."""
    code = importlib.import_module("rBergomiMarkov")
    rule = code.preprocess_rule(10.0 ** np.arange(factors), np.ones(factors))
    asset = code.generate_samples(HURST, 1.0, ETA, XI, RHO, *rule, paths, steps)
    return np.maximum(asset - 1, 0).mean()


def program(path: str, steps: int, paths: int) -> None:
    subprocess.run([path, str(steps), str(paths)], check=True, capture_output=True)


def peers(steps: int, further: list[str]) -> dict[str, Work]:
    pricers: dict[str, Pricer] = {path: functools.partial(program, path) for path in further}
    pricers["McCrickerd, hybrid"] = mccrickerd
    pricers["Breneis, one factor"] = functools.partial(markovian, 1)
    pricers["Breneis, three factors"] = functools.partial(markovian, 3)
    paths = 2**21 // steps
    work = {name: (functools.partial(own, steps, paths), paths) for name, own in pricers.items()}
    if steps <= DENSE_STEPS:
        # More paths, so that its factorisation weighs little.
        work["Breneis, Cholesky"] = functools.partial(cholesky, steps, 4 * paths), 4 * paths
    return work


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    sys.path += sys.argv[1:3]
    sys.modules.update({name: MagicMock() for name in UNUSED_IMPORTS})
    for steps in MESHES:
        with threadpool_limits(1):
            rounds = interleaved({"rwpipe": ours(steps)} | peers(steps, sys.argv[3:]), ROUNDS)
        print(f"{steps} steps: µs per path, and the ratio to rwpipe")
        for name, seconds in rounds.items():
            micros = 1e6 * statistics.median(seconds)
            print(f"  {name:30} {micros:8.1f} {ratio(rounds, name, 'rwpipe'):6.1f}", flush=True)


if __name__ == "__main__":
    main()
