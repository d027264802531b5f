"""Our rough Heston schemes against public code, on one core.

Give the folders of your own copies of Breneis's code and of volterra_hawkes;
docs/reference/benchmarks.md names both.
"""

import functools
import importlib
import math
import statistics
import sys
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.heston import HURST, MODEL, SCHEMES, sampling
from benchmarks.kernel import Work
from benchmarks.timing import interleaved, ratio, verdict
from rwpipe import load_study
from rwpipe.numerics.gaussian.cells import exact_cells
from rwpipe.numerics.gaussian.l1_rule import l1_rule

ROUNDS = 7
BATCHES = (256, 1024, 4096, 16384)
UNUSED_IMPORTS = ("orthopy", "quadpy", "mlfr", "sklearn", "sklearn.linear_model")
V0, KAPPA, THETA, SIGMA, RHO = (MODEL[key] for key in ("v0", "kappa", "theta", "sigma", "rho"))
PROCESS = load_study("rough_heston").model.process(HURST)
BRENEIS = {"lambda_": KAPPA, "nu": SIGMA, "theta": KAPPA * THETA, "V_0": V0, "rho": RHO}
BRENEIS |= {"T": 1.0, "S_0": 1.0, "r": 0.0, "qmc": False}

Peer = Callable[[int], object]
"""Simulates so many paths."""


def markovian(steps: int, nodes: int = 2, euler: bool = False) -> Peer:
    rule = l1_rule(PROCESS.kernel, 1.0, nodes)
    samples = importlib.import_module("rHestonMarkovSimulation").samples
    keys = BRENEIS | {"nodes": rule.rates, "weights": rule.weights, "N_time": steps}
    return lambda paths: samples(m=paths, euler=euler, stock_only=True, **keys)


def hqe(steps: int) -> Peer:
    """Its set-up needs R, so it is handed the same tables, and is not charged for them."""
    cells = exact_cells(PROCESS.resolvent, steps, 1.0)
    times, forward = np.linspace(0, 1, steps + 1), PROCESS.forward_variance(steps, 1.0)
    tables = {
        "kernel": SimpleNamespace(H=HURST),
        "xi": lambda t: np.interp(t, times, forward),
        "b_star": SIGMA * np.sqrt(cells.cell_variances() * steps),
        "beta": SIGMA * cells.loadings[0, 0] * math.sqrt(steps),
    }
    samples = importlib.import_module("rHestonQESimulation").samples
    return lambda paths: samples(H=HURST, m=paths, N_time=steps, kernel_dict=tables, **BRENEIS)


def ivi(steps: int) -> Peer:
    power = HURST + 1.5
    kernels = importlib.import_module("volterra_hawkes.kernel.fractional_kernel")
    scheme = importlib.import_module("volterra_hawkes.iVi.iVi").IVIVolterra(
        is_continuous=True,
        resolvent_flag=False,
        kernel=kernels.FractionalKernel(H=HURST),
        g0_bar=lambda t: V0 * t + KAPPA * THETA * t**power / math.gamma(power + 1),
        rng=np.random.default_rng(1),
        b=-KAPPA,
        c=SIGMA,
    )
    return functools.partial(scheme.simulate_u_z, np.linspace(0, 1, steps + 1))


def peers(steps: int) -> dict[tuple[str, str], Peer]:
    """By our scheme. Breneis has Euler's scheme only for a kernel that is a few exponentials."""
    return {
        ("euler", "Markovian Euler, 2 nodes"): markovian(steps, euler=True),
        ("euler", "Markovian Euler, 16 nodes"): markovian(steps, 16, euler=True),
        ("hqe", "HQE"): hqe(steps),
        ("ivi", "iVi"): ivi(steps),
        ("markovian_weak", "weak scheme, 2 nodes"): markovian(steps),
    }


def at_best_batch(peer: Peer, steps: int) -> Work:
    sizes = [paths for paths in BATCHES if paths * steps <= 2**22]
    work = {str(paths): (functools.partial(peer, paths), paths) for paths in sizes}
    rounds = interleaved(work, 1)
    return work[min(rounds, key=lambda paths: rounds[paths])]


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.path += sys.argv[1:]
    sys.modules.update({name: MagicMock() for name in UNUSED_IMPORTS})
    warnings.simplefilter("ignore")
    for steps in (256, 1024):
        with threadpool_limits(1):
            work = {name: at_best_batch(peer, steps) for (_, name), peer in peers(steps).items()}
            rounds = interleaved(work | {s: sampling(s, steps) for s in SCHEMES}, ROUNDS)
        micros = {name: 1e6 * statistics.median(seconds) for name, seconds in rounds.items()}
        print(f"{steps} steps, µs per path")
        for scheme, name in peers(steps):
            label = f"{scheme} {micros[scheme]:.2f}; {name} {micros[name]:.1f}"
            verdict(label, ratio(rounds, name, scheme), low=10)


if __name__ == "__main__":
    main()
