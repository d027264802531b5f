"""Payoffs on several dates, on one core: their cost, and what control variates gain.

The model is the shipped rough Bergomi, on 192 steps against 768. A time is that of whole shards:
paths, payoffs and statistics. Each study has one payoff.

A gain is given over two estimators. `monte_carlo` is smoothed already. The plain one draws the
asset on the dates, with the same normals on both levels, and averages the payoff.
"""

import statistics
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.kernel import Work
from benchmarks.timing import interleaved, ratio, verdict
from rwpipe import load_study, run_study
from rwpipe.analysis.in_memory import FreshSimulation
from rwpipe.analysis.shard import SampledStatistics, evaluate_shard
from rwpipe.plugin import AssetPaths, Floats, PathPayoffFunction
from rwpipe.study.schema import Study

PATHS, TIMED_PATHS, ROUNDS = 10**6, 2**13, 9
PUT = {"option": "put", "strike": 1}
PAYOFFS: dict[str, dict[str, Any]] = {
    "Asian": {"kind": "asian", **PUT},
    "geometric Asian": {"kind": "asian", **PUT, "average": "geometric"},
    "knock-out": {"kind": "barrier", **PUT, "down_and_out": 0.75},
    "knock-in": {"kind": "barrier", **PUT, "down_and_in": 0.75},
    "lookback": {"kind": "lookback", "option": "put"},
    "variance swap": {"kind": "variance"},
    "cliquet": {"kind": "cliquet", "floor": -0.02, "cap": 0.02},
}
GAINS = {"Asian": (50, 200), "knock-out": (5, 20)}


class PlainAsian(PathPayoffFunction):
    kind = "plain_asian"

    def values(self, paths: AssetPaths) -> Floats:
        return np.maximum(1 - paths.asset.mean(axis=1), 0)


class PlainKnockOut(PathPayoffFunction):
    kind = "plain_knock_out"

    def values(self, paths: AssetPaths) -> Floats:
        return np.maximum(1 - paths.asset[:, -1], 0) * (paths.asset.min(axis=1) > 0.75)


PLAIN = {"Asian": PlainAsian(dates=12), "knock-out": PlainKnockOut(dates=12)}


def study_of(payoff: object, **keys: Any) -> Study:
    meshes = {"steps": 192, "reference_steps": 768, "samples": PATHS}
    plain = {"methods": "monte_carlo", "tolerance": None, "vol_tolerance": None}
    return load_study("rough_bergomi", payoffs={"own": payoff}, **meshes | plain | keys)


def shard_of(study: Study, paths: int = TIMED_PATHS) -> Work:
    simulation = FreshSimulation(study, study.hurst[0])

    def work() -> None:
        arrays = evaluate_shard(study, simulation, range(paths), study.recording.names)
        SampledStatistics.of(study.design, arrays)

    return work, paths


def costs(**keys: Any) -> None:
    for dates, most in ((12, 1.3), ("every_step", 2.5)):
        work = {"European": shard_of(study_of({"put": 1}, **keys))}
        for name, terms in PAYOFFS.items():
            if (name, dates) != ("cliquet", "every_step"):
                work[name] = shard_of(study_of(terms | {"dates": dates}, **keys))
        rounds = interleaved(work, ROUNDS)
        print(f"European: {1e6 * statistics.median(rounds['European']):.1f} µs per path")
        for name in list(work)[1:]:
            verdict(f"  {name}, dates: {dates}", ratio(rounds, name, "European"), high=most)


def gain(name: str, terms: dict[str, Any]) -> None:
    """The pilot is charged to a run of PATHS paths."""
    dated = terms | {"dates": 12}
    controlled = study_of(dated, methods="control_variates", extras=False)
    others = {"monte_carlo": study_of(dated, extras=False)}
    if name in PLAIN:
        others["plain"] = study_of(PLAIN[name], extras=False)

    def pilot() -> None:
        FreshSimulation(controlled, controlled.hurst[0]).coefficients(
            controlled.recording.controlled_payoffs
        )

    def variance(study: Study) -> float:
        return float(run_study(study, samples=2**18).error_stderr.item() ** 2)

    work = {"controlled": shard_of(controlled), "pilot": (pilot, PATHS)}
    rounds = interleaved(work | {label: shard_of(own) for label, own in others.items()}, 5)
    left = variance(controlled)
    for label, other in others.items():
        slowdown = ratio(rounds, "controlled", label) + ratio(rounds, "pilot", label)
        gained = variance(other) / left
        print(f"{name} over {label}: variance {gained:.0f}, at {slowdown:.2f} times the time")
        for goal, least in zip(("variance × time", "the aim"), GAINS.get(name, ()), strict=False):
            verdict(f"  {goal}", gained / slowdown, least)


def main() -> None:
    with threadpool_limits(1):
        print("Two levels:")
        costs(extras=False)
        print("With the further levels that give the limit:")
        costs()
        for name, terms in PAYOFFS.items():
            gain(name, terms)


if __name__ == "__main__":
    main()
