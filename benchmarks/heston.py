"""Rough Heston on one core: the cost of a step across meshes, and a smile against QuantLib's."""

import functools
import itertools
import statistics
import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.kernel import ROUNDS, Work
from benchmarks.timing import interleaved, ratio, verdict
from rwpipe import load_study
from rwpipe.analysis.exact_values import reference_values
from rwpipe.analysis.in_memory import FreshSimulation
from rwpipe.machine import machine
from rwpipe.numerics.compiled.tiles import BLOCK
from rwpipe.numerics.sampling.draws import Draws
from tests.support import quantlib

HURST, MODEL = 0.1, load_study("rough_heston").model.written()
SCHEMES = ("euler", "hqe", "ivi", "markovian_weak")
MESHES = (2**8, 2**10, 2**12, 2**14)
STRIKES, ACCURACY = np.linspace(0.75, 1.2, 10).round(2).tolist(), 1e-7
SMILE = load_study("rough_heston", payoffs={"call": {"call": STRIKES}}, schemes=["ivi"])


def sampling(scheme: str, steps: int) -> Work:
    """X and Q, random numbers included, as a shard computes them."""
    study = load_study("rough_heston", schemes=[scheme], steps=steps, methods="monte_carlo")
    sampler, paths = FreshSimulation(study, HURST).sampler, 2**22 // steps
    return lambda: sampler.sample(1, 0, paths), paths


def drawing(what: str, steps: int = 256) -> Work:
    draws = Draws(1, 0, BLOCK, steps, 1 / steps)
    return lambda: [draws(what, 0).shape for _ in range(64)], 64 * BLOCK * steps


def compare_meshes() -> None:
    work = {f"{s} {n}": sampling(s, n) for s, n in itertools.product(SCHEMES, MESHES)}
    rounds = interleaved(work | {what: drawing(what) for what in ("normals", "uniforms")}, ROUNDS)
    for what in ("normals", "uniforms"):
        print(f"{what}: {1e9 * statistics.median(rounds[what]):.1f} ns each")
    for scheme in SCHEMES:
        times = [1e9 * statistics.median(rounds[f"{scheme} {n}"]) / n for n in MESHES]
        print(f"{scheme}: ns per step on {MESHES} steps:", *(f"{each:.1f}" for each in times))
        costs = [ratio(rounds, f"{scheme} {n}", f"{scheme} {MESHES[0]}") / n for n in MESHES]
        verdict("  cost per step, largest over smallest", max(costs) / min(costs), high=1.6)


def our_smile() -> list[float]:
    found = reference_values(SMILE, HURST)
    return [
        estimate.value for own in SMILE.named_payoffs.values() for estimate in found[own].values()
    ]


def quickest_quantlib(truth: list[float]) -> functools.partial[list[float]]:
    """Of its settings that reach the accuracy. Its Padé approximation never does."""
    reaching = []
    for order, steps, lifted in itertools.product((24, 28, 32, 64), (1024, 2048, 4096), (0, 1000)):
        smile = functools.partial(quantlib.calls, HURST, MODEL, 365, STRIKES, order, steps, lifted)
        started = time.perf_counter()
        if np.abs(np.subtract(smile(), truth)).max() <= ACCURACY:
            reaching.append((time.perf_counter() - started, smile))
    return min(reaching, key=lambda pair: pair[0])[1]


def compare_smiles() -> None:
    theirs = quickest_quantlib(our_smile())
    rounds = interleaved({"rwpipe": (our_smile, 1), "QuantLib": (theirs, 1)}, ROUNDS)
    print("QuantLib's order, steps and lifted factors:", *theirs.args[-3:])
    for name, seconds in rounds.items():
        print(f"{name}: {1e3 * statistics.median(seconds):.0f} ms for {len(STRIKES)} strikes")
    verdict("QuantLib's time over ours", ratio(rounds, "QuantLib", "rwpipe"), low=1)


def main() -> None:
    print(machine()["cpu"])
    with threadpool_limits(1):
        compare_meshes()
        compare_smiles()


if __name__ == "__main__":
    main()
