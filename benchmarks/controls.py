"""Variance × time on one core, monte_carlo over control_variates, in the shipped rough Bergomi."""

import statistics
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.timing import interleaved, ratio, verdict
from rwpipe import load_study, run_study
from rwpipe.analysis.in_memory import FreshSimulation
from rwpipe.numerics.controls.fitting import fit
from rwpipe.numerics.controls.sampler import HedgedSampler, sample_controls
from rwpipe.study.schema import Study

PATHS, TIMED_PATHS, ROUNDS = 10**6, 2**14, 7
PAYOFFS = {"put 0.8": {"put": 0.8}, "call 1": {"call": 1.0}, "call 1.2": {"call": 1.2}}


def time_ratio(study: Study) -> float:
    """For the three payoffs together, with the pilot fit charged to a run of PATHS paths."""
    sampler, payoffs = (
        FreshSimulation(study, study.hurst[0]).sampler,
        list(study.named_payoffs.values()),
    )
    hedged = HedgedSampler(sampler)
    coefficients = dict(zip(payoffs, fit(hedged, payoffs, study.pilot_paths), strict=True))

    def plain() -> None:
        observed = sampler.sample(study.seed, 0, TIMED_PATHS).observed
        for payoff in payoffs:
            study.design.statistics(payoff(observed))

    def controlled() -> None:
        observed, controls = sample_controls(hedged, coefficients, study.seed, 0, TIMED_PATHS)
        for payoff, control in controls.items():
            study.design.statistics(payoff(observed))
            study.design.statistics(payoff(observed) - control)

    work: dict[str, tuple[Callable[[], object], int]] = {
        "plain": (plain, TIMED_PATHS),
        "controlled": (controlled, TIMED_PATHS),
        "pilot": (lambda: list(fit(HedgedSampler(sampler), payoffs, study.pilot_paths)), PATHS),
    }
    with threadpool_limits(1):
        rounds = interleaved(work, ROUNDS)
    print(*(f"{k} {1e6 * statistics.median(v):.1f}" for k, v in rounds.items()), "µs per path")
    return ratio(rounds, "controlled", "plain") + ratio(rounds, "pilot", "plain")


def main() -> None:
    settings = {"steps": 256, "reference_steps": 2048, "samples": PATHS, "payoffs": PAYOFFS}
    for rho in (-0.9, -0.3, 0.0):
        study = load_study("rough_bergomi", **settings, **{"model.rho": rho})
        slowdown, variances = time_ratio(study), run_study(study).variance_gain.values.ravel()
        print(f"rho = {rho}: {slowdown:.2f} times the time")
        for name, variance in zip(PAYOFFS, variances, strict=True):
            print(
                f"  {name:9} variance {variance:6.0f}, variance × time {variance / slowdown:6.1f}"
            )
        gains = variances / slowdown
        mean = float(np.exp(np.log(gains).mean()))
        print(f"  geometric mean {mean:.1f}")
        if rho == -0.9:
            verdict("smallest gain", gains.min(), 8)
            verdict("geometric mean", mean, 25)


if __name__ == "__main__":
    main()
