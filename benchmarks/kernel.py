"""The sampler on one core: against the dense method, across meshes, and with options."""

import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks.timing import interleaved, ratio, verdict
from rwpipe import load_study
from rwpipe.analysis.in_memory import FreshSimulation
from rwpipe.machine import machine
from rwpipe.numerics.compiled import integrals
from rwpipe.numerics.compiled.stream import fill_normals
from rwpipe.numerics.compiled.tiles import BLOCK, GROUPS, TILE_STEPS, Tile

STEPS = 4096
ROUNDS = 21
BERGOMI = {
    "model": {"kind": "rough_bergomi", "xi": 0.055225, "eta": 1.9, "rho": -0.9},
    "payoffs": {"call": {"call": np.linspace(0.7, 1.3, 10).tolist()}},
}

Work = tuple[Callable[[], object], int]


def sampling(steps: int, with_payoffs: bool = False, **overrides: Any) -> Work:
    """The paper's seven levels at H = 0.05, as a shard computes them."""
    study = load_study("paper", hurst=0.05, reference_steps=steps, **overrides)
    sampler = FreshSimulation(study, 0.05).sampler
    paths = 2**25 // steps

    def work() -> None:
        observed = sampler.sample(study.seed, 0, paths).observed
        for (payoff,), _ in study.recording.kept if with_payoffs else ():
            study.design.statistics(payoff(observed))

    return work, paths


def dense_product(paths: int = 512) -> Work:
    """The paper's method, charged for its one BLAS product only: no normals, no sums."""
    generator = np.random.default_rng(1)
    factor, normals = generator.random((2 * STEPS, 2 * STEPS)), generator.random((2 * STEPS, paths))
    out = np.empty_like(normals)
    return lambda: np.matmul(factor, normals, out=out), paths


def parts() -> dict[str, Work]:
    """The three passes over a tile, each as often as 64 blocks of paths need it."""
    factor = FreshSimulation(load_study("paper"), 0.05).sampler.factor
    tile, sums = Tile(TILE_STEPS), np.zeros((GROUPS, 7, integrals.SLOTS))
    ratios = STEPS // 2 ** np.arange(1, 7)
    passes: dict[str, Callable[[], object]] = {
        "normals": lambda: fill_normals(np.uint64(1), 0, 0, 0, tile.xi, tile.eta),
        "recursion": lambda: factor.respond(tile),
        "sums": lambda: integrals.accumulate(tile.driver, tile.xi, 0, TILE_STEPS, ratios, sums),
    }

    def repeated(one_pass: Callable[[], object]) -> Work:
        def work() -> None:
            for _ in range(64):
                for tile.first_step in range(0, STEPS, TILE_STEPS):
                    one_pass()

        return work, 64 * BLOCK

    return {f"  of which {name}": repeated(one_pass) for name, one_pass in passes.items()}


def main() -> None:
    blas = next(pool for pool in threadpool_info() if pool["user_api"] == "blas")
    print(machine()["cpu"], "with", blas["internal_api"], "for", blas.get("architecture"))
    work = {
        "dense product": dense_product(),
        "linear 4096": sampling(STEPS),
        **parts(),
        **{f"linear {n}": sampling(n) for n in (2**10, 2**14, 2**16)},
        **{f"linear {n}, four payoffs": sampling(n, True) for n in (512, STEPS)},
        **{f"Bergomi {n}, ten strikes": sampling(n, True, **BERGOMI) for n in (512, STEPS)},
    }
    with threadpool_limits(1):
        rounds = interleaved(work, ROUNDS)
    for name, seconds in rounds.items():
        print(f"{name:32} {1e6 * statistics.median(seconds):9.1f} µs per path")
    verdict(
        "paths per second, over the dense method", ratio(rounds, "dense product", "linear 4096"), 80
    )
    per_step = [
        ratio(rounds, f"linear {n}", "linear 1024") / n for n in (2**10, STEPS, 2**14, 2**16)
    ]
    verdict("cost per step, largest over smallest", max(per_step) / min(per_step), high=1.6)
    options = ratio(rounds, "Bergomi 4096, ten strikes", "linear 4096, four payoffs")
    verdict("rough Bergomi with ten strikes, over linear", options, high=2)


if __name__ == "__main__":
    main()
