"""What Monte Carlo computes from a batch of paths, and keeps of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from rwpipe.errors import RwpipeError, StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.factor import Factor, covariance_error
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.gaussian.methods import FACTOR_METHODS
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.interface.general import TransformModel
from rwpipe.numerics.interface.traced import Tables
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.study.schema import Study

if TYPE_CHECKING:
    from rwpipe.numerics.sampling.separate import SeparateSampler

_WORST_COVARIANCE_ERROR = 1e-8
_LARGEST = 1e60  # the fourth power must stay finite


@dataclass(frozen=True)
class SampledStatistics:
    """Of all the paths at one H: statistics of X and of each payoff, and squared gaps."""

    x: Statistics
    squared_gaps: Statistics
    payoffs: Mapping[Payoff, Statistics]
    controlled: Mapping[Payoff, Statistics] = field(default_factory=dict)
    """Of each hedged payoff less its control."""

    def merged(self, other: "SampledStatistics") -> "SampledStatistics":
        payoffs = {key: own.merged(other.payoffs[key]) for key, own in self.payoffs.items()}
        hedged = {key: own.merged(other.controlled[key]) for key, own in self.controlled.items()}
        gaps = self.squared_gaps.merged(other.squared_gaps)
        return SampledStatistics(self.x.merged(other.x), gaps, payoffs, hedged)


def checked_factor(study: Study, hurst: float) -> tuple[Factor, float]:
    """The factor on the reference mesh, and the measured error of its covariance."""
    kernel = study.model.kernel(hurst)
    return factor_of_kernel(study.factor, kernel, hurst, study.reference.steps, study.maturity)


def separate_sampler(
    study: Study, hurst: float, tables: Sequence[Tables] | None = None
) -> "SeparateSampler":
    from rwpipe.numerics.sampling.separate import SeparateSampler

    assert isinstance(study.model, TransformModel)
    return SeparateSampler(study.model, hurst, study.maturity, study.levels, tables)


def factor_of_kernel(
    method: str, kernel: Kernel, hurst: float, steps: int, maturity: float
) -> tuple[Factor, float]:
    factor = FACTOR_METHODS[method].build(kernel, steps, maturity)
    error = covariance_error(factor, kernel, maturity)
    if not error < _WORST_COVARIANCE_ERROR:
        raise RwpipeError(
            f"the {method} factor at H = {hurst} misses the covariance by {error:.1e}, so "
            "nothing is sampled from it; try another factor"
        )
    return factor, error


def check_terminal(x: Floats, q: Floats, hurst: float, first_path: int) -> None:
    if not (fine := (np.abs(x) < _LARGEST**0.5) & (q < _LARGEST)).all():
        raise StudyError(
            f"model: the volatility is NaN, infinite or beyond 1e30 on path "
            f"{first_path + np.argwhere(~fine)[0, 0]} at H = {hurst}; change its parameters"
        )


def payoff_values(
    name: str, payoff: Payoff, x: Floats, q: Floats | None, hurst: float, first_path: int
) -> Floats:
    """The payoff on each path and level. A value that is not finite is never averaged."""
    with np.errstate(all="ignore"):
        values = payoff(x, q)
    if not (fine := np.abs(values) < _LARGEST).all():
        at = tuple(np.argwhere(~fine)[0])
        raise StudyError(
            f"payoffs.{name} = {payoff.text}: it gives {values[at]:.3g} at x = {x[at]:.6g} (path "
            f"{first_path + at[0]}, H = {hurst}); change it so that it is finite for every x"
        )
    return values
