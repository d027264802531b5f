"""Payoffs on several dates, on one core: their cost, and what control variates gain.

The model is the shipped rough Bergomi, on 192 steps against 768. A time is that of whole shards:
paths, payoffs and statistics. Each study has one payoff.
"""

import statistics
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.kernel import Work
from benchmarks.timing import interleaved, ratio, verdict
from rwpipe import load_study, run_study
from rwpipe.analysis.in_memory import FreshSimulation
from rwpipe.analysis.shard import SampledStatistics, evaluate_shard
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


def study_of(payoff: dict[str, Any], **keys: Any) -> Study:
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
    plain, controlled = (
        study_of(terms | {"dates": 12}, methods=method, extras=False)
        for method in ("monte_carlo", "control_variates")
    )

    def pilot() -> None:
        FreshSimulation(controlled, controlled.hurst[0]).coefficients(
            controlled.recording.controlled_payoffs
        )

    work = {"plain": shard_of(plain), "controlled": shard_of(controlled), "pilot": (pilot, PATHS)}
    rounds = interleaved(work, 3)
    slowdown = ratio(rounds, "controlled", "plain") + ratio(rounds, "pilot", "plain")
    variance = run_study(controlled, samples=2**18).variance_gain.item()
    print(f"{name}: variance {variance:.0f}, at {slowdown:.2f} times the time")
    if name in GAINS:
        verdict("  variance × time", variance / slowdown, GAINS[name][0])
        verdict("  the aim", variance / slowdown, GAINS[name][1])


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
