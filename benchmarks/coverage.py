"""How often the 95% interval on a rate covers the noise-free slope of the same levels."""

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from rwpipe import law, load_study
from rwpipe.analysis.assessment import error_series
from rwpipe.analysis.case import Case
from rwpipe.analysis.in_memory import FreshSimulation
from rwpipe.numerics.exact.expectation import from_law
from rwpipe.numerics.inference.level_values import REFERENCE

SEEDS = 2000
PAYOFFS = {"cubic": "x^3", "digital": "heaviside(x)"}


class Coverage(NamedTuple):
    rated: int
    """Runs that gave a rate."""
    covered: int
    shortened: int
    """Of the rated runs, those that lost a level in the noise."""


def coverage(seeds: int, samples: int, steps: list[int], reference: int) -> dict[str, Coverage]:
    """At H = 0.15, over the seeds 1, 2, …"""
    study = load_study("quick", hurst=0.15, steps=steps, reference_steps=reference, payoffs=PAYOFFS)
    sampler = FreshSimulation(study, 0.15).sampler
    laws = [law(0.15, n) for n in (*steps, reference)]
    case, true_errors = Case(study, 0.15, study.schemes[0]), {}
    for name, formula in study.named_payoffs.items():
        values = np.array([from_law(formula, each).value for each in laws])
        true_errors[name] = values[-1] - values[:-1]

    def one_run(seed: int) -> list[Coverage]:
        observed, outcomes = sampler.sample(seed, 0, samples).observed, []
        for name, payoff in study.named_payoffs.items():
            (means,) = case.sampled_means(study.design.statistics(payoff(observed)))
            series = error_series(means, REFERENCE)
            if series.obstacle:
                outcomes.append(Coverage(0, 0, 0))
                continue
            used = series.fitted
            truth = -np.polyfit(np.log(steps)[used], np.log(abs(true_errors[name]))[used], 1)[0]
            low, high = series.slope(used).interval
            outcomes.append(Coverage(1, low <= truth <= high, not used.all()))
        return outcomes

    with threadpool_limits(1):
        totals = np.sum(list(map(one_run, range(1, seeds + 1))), axis=0)
    return {name: Coverage(*map(int, row)) for name, row in zip(PAYOFFS, totals, strict=True)}


def main() -> None:
    for title, samples, steps, reference in (
        ("all levels resolved", 100_000, [2, 4, 8, 16], 64),
        ("finest levels lost in noise", 20_000, [2, 4, 8, 16, 32, 64, 128], 256),
    ):
        print(f"{title}: {SEEDS} seeds of {samples} paths, steps {steps} against {reference}")
        for name, (rated, covered, shortened) in coverage(SEEDS, samples, steps, reference).items():
            print(f"  {name}: {covered / rated:.1%} of {rated} covered; {shortened} lost a level")


if __name__ == "__main__":
    main()
