"""One scheme at one H: where its values lie among the sampled and the computed ones."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rwpipe.analysis.exact_values import ExactValues, moments_of
from rwpipe.errors import StudyError
from rwpipe.numerics.exact import routes
from rwpipe.numerics.inference.level_values import LevelValues
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.schemes import Level, Scheme
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.quantities import Linear, Quantity
from rwpipe.study.references import MeshReference, Reference
from rwpipe.study.schema import Study
from rwpipe.study.targets import Target, limit_of


@dataclass(frozen=True)
class Case:
    study: Study
    hurst: float
    scheme: Scheme
    reference: Reference = field(default_factory=MeshReference)
    computed: ExactValues = field(default_factory=dict)
    """All that was computed with no paths at this H."""

    @functools.cached_property
    def places(self) -> list[int]:
        """Where the scheme's meshes, and then its own limit, lie among the sampled levels."""
        study, own = self.study, self.scheme.unnamed()
        finest = Level(own, study.finest_steps) if own.has_kernel_error else study.levels[-1]
        return [
            study.levels.index(level) for level in (*(Level(own, n) for n in study.steps), finest)
        ]

    def sampled_means(self, statistics: Statistics) -> list[LevelValues]:
        """Return the means of each payoff in these statistics, against the last sampled level."""
        study = self.study
        weights = study.design.to_levels()[[*self.places, -1]]
        selectors = np.eye(len(statistics.mean) // len(study.levels))
        return [
            LevelValues.sampled(study.steps, study.finest_steps, statistics, np.kron(own, weights))
            for own in selectors
        ]

    def computed_means(self, payoffs: Sequence[Payoff], steps: Sequence[int]) -> list[LevelValues]:
        """Return their exact means on these meshes and in the limits."""
        limits = limit_of(self.study, self.scheme), limit_of(self.study)
        names = [target.name for target in (*(Target(self.scheme, n) for n in steps), *limits)]
        distinct = list(dict.fromkeys(names))
        estimates = [self.computed[payoff][name] for payoff in payoffs for name in distinct]
        places = np.array([distinct.index(name) for name in names])
        return [
            LevelValues.computed(steps, estimates, (places + at * len(distinct)).tolist())
            for at in range(len(payoffs))
        ]

    def against_reference(
        self, payoffs: Sequence[Payoff], statistics: Statistics
    ) -> list[LevelValues]:
        computed = functools.partial(self.computed_means, payoffs, ())
        return self.reference.applied(self.sampled_means(statistics), computed)


def is_lognormal(study: Study) -> bool:
    """Return whether the asset is known to be log-normal on every level."""
    return not study.model.has_random_volatility and all(map(routes.serves, study.schemes))


class SecondMoments:
    """E X² is cheap under a Gaussian scheme, and tells Monte Carlo what samples alone cannot."""

    def __init__(self, study: Study, hurst: float) -> None:
        self._study = study
        self._square = functools.cache(lambda target: moments_of(study, hurst, target, 2)[0])

    def missed_share(self, x: Statistics) -> float:
        """Return the share of Var X that the sample lacks, if that is far beyond chance, or 0."""
        if not isinstance(self._study.reference_scheme, GaussianScheme):
            return 0.0
        try:
            exact, error = self._square(Target(*self._study.reference))
        except StudyError:
            return 1.0
        found = x.comoments[-1, -1] / x.count
        stderr = math.sqrt(max(x.fourth[-1] / x.count - found**2, 0) / x.count)
        return float(1 - found / exact) if exact - found > 6 * (stderr + error) else 0.0

    def error_is_zero(self, case: Case, quantity: Quantity) -> bool:
        """Return whether the error is known to be zero.

        It is for an affine payoff, and for a quadratic if E X² is the same on all levels.
        """
        if not isinstance(quantity, Linear):
            return False
        return all(self._has_one_mean(case, payoff) for payoff in quantity.payoffs)

    def _has_one_mean(self, case: Case, payoff: Payoff) -> bool:
        if (polynomial := payoff.equivalent_polynomial) is None:
            return False
        if polynomial.degree != 2:
            keeps_mean = case.scheme.is_martingale and self._study.reference_scheme.is_martingale
            return polynomial.degree == 0 or (polynomial.degree == 1 and keeps_mean)
        if not isinstance(case.scheme, GaussianScheme):
            return False
        levels = [self._study.levels[place] for place in case.places]
        try:
            *squares, finest = (self._square(Target(*level)) for level in levels)
        except StudyError:
            return False
        gaps = [abs(square.value - finest.value) for square in squares]
        return len(set(levels)) > 1 and max(gaps) <= 1e-12 * finest.value
