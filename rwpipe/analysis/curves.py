"""Arrange what the two methods computed as one curve per scheme and payoff."""

import functools
import math

from rwpipe.analysis.exact_values import moments_of
from rwpipe.errors import StudyError
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.inference.curve import Curve
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.schemes import Level, Scheme
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.study.schema import Study
from rwpipe.study.targets import Target, limit_of


def columns_of(study: Study, scheme: Scheme) -> list[int]:
    """Where a scheme's levels, and then its own limit, sit among the sampled levels."""
    own = scheme.unnamed()
    finest = Level(own, study.finest_steps) if own.has_kernel_error else study.levels[-1]
    return [study.levels.index(level) for level in (*(Level(own, n) for n in study.steps), finest)]


def sampled_curve(study: Study, scheme: Scheme, statistics: Statistics) -> Curve:
    """Without a reference mesh its last two values mean nothing, until `with_limits` sets them."""
    build = Curve.sampled if study.is_paired else Curve.separate
    return build(study.steps, study.finest_steps, statistics, columns_of(study, scheme))


def exact_curve(
    study: Study, scheme: Scheme, values: dict[str, Estimate], steps: tuple[int, ...]
) -> Curve:
    wanted = [*(Target(scheme, n) for n in steps), limit_of(study, scheme), limit_of(study)]
    names = list(values)
    places = [names.index(target.name) for target in wanted]
    return Curve.computed(steps, list(values.values()), places)


class SecondMoments:
    """E X² is cheap under a Gaussian scheme, and tells Monte Carlo what samples alone cannot."""

    def __init__(self, study: Study, hurst: float) -> None:
        self._study = study
        self._square = functools.cache(lambda target: moments_of(study, hurst, target, 2)[0])

    def missed_share(self, x: Statistics) -> float:
        """The share of Var X that the sample lacks, if that is far beyond chance, and else 0."""
        if not isinstance(self._study.reference_scheme, GaussianScheme):
            return 0.0
        try:
            exact, error = self._square(Target(*self._study.reference))
        except StudyError:
            return 1.0
        found = x.comoments[-1, -1] / x.count
        stderr = math.sqrt(max(x.fourth[-1] / x.count - found**2, 0) / x.count)
        return float(1 - found / exact) if exact - found > 6 * (stderr + error) else 0.0

    def error_is_zero(self, scheme: Scheme, payoff: Payoff) -> bool:
        """True for an affine payoff, and for a quadratic if E X² is the same at every level."""
        if payoff.degree != 2:
            keeps_mean = scheme.is_martingale and self._study.reference_scheme.is_martingale
            return payoff.degree == 0 or (payoff.degree == 1 and keeps_mean)
        if not isinstance(scheme, GaussianScheme):
            return False
        levels = [self._study.levels[column] for column in columns_of(self._study, scheme)]
        try:
            *squares, finest = (self._square(Target(*level)) for level in levels)
        except StudyError:
            return False
        gaps = [abs(square.value - finest.value) for square in squares]
        return len(set(levels)) > 1 and max(gaps) <= 1e-12 * finest.value
