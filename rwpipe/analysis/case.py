"""One scheme at one H: where its values lie among the sampled and the computed ones."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rwpipe.analysis.exact_values import ExactValues, moments_of
from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.exact import routes
from rwpipe.numerics.inference.level_values import LevelValues
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.schemes import Level, Scheme
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.on_path import Rates
from rwpipe.numerics.quantities import Linear, Quantity
from rwpipe.numerics.schemes.richardson import levels_of, simulated, weights_of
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
    meshes: tuple[int, ...] | None = None
    """Its step counts, if they are not the study's."""
    payoff_rates: Rates | None = None
    """Those of the payoff's own error, if it has one."""

    @property
    def roughness(self) -> float:
        return self.study.model.roughness(self.hurst)

    @property
    def fastest_rate(self) -> float:
        """A slope well above it is taken for terms that cancel."""
        if self.payoff_rates is None:
            return self.scheme.fastest_rate
        return self.scheme.fastest_rate + max(self.payoff_rates.fastest - 1, 0)

    @functools.cached_property
    def steps(self) -> tuple[int, ...]:
        return self.study.steps if self.meshes is None else self.meshes

    @functools.cached_property
    def _terms(self) -> list[list[tuple[float, Level]]]:
        """For each of the steps, the weights and the levels that give the scheme's value."""
        weights = weights_of(self.scheme, self.roughness)
        return [list(zip(weights, levels_of(self.scheme, n), strict=True)) for n in self.steps]

    @functools.cached_property
    def places(self) -> list[int]:
        """Where the finest mesh at each of the steps, and then the own limit, are sampled."""
        study, own = self.study, simulated(self.scheme)
        finest = Level(own, study.finest_steps) if own.has_kernel_error else study.levels[-1]
        return [
            study.levels.index(level) for level in (*(Level(own, n) for n in self.steps), finest)
        ]

    @functools.cached_property
    def _weights(self) -> Floats:
        """A row for each value, and a column for each column of one payoff's statistics."""
        levels, to_levels = self.study.levels, self.study.design.to_levels()
        rows = [sum(w * to_levels[levels.index(level)] for w, level in own) for own in self._terms]
        return np.vstack([rows, to_levels[[self.places[-1], -1]]])

    def sampled_means(self, statistics: Statistics) -> list[LevelValues]:
        """Return the means of each payoff in these statistics, against the last sampled level."""
        finest = self.study.finest_steps
        return [
            LevelValues.sampled(self.steps, finest, statistics, np.kron(own, self._weights))
            for own in np.eye(len(statistics.mean) // len(self.study.levels))
        ]

    def computed_means(self, payoffs: Sequence[Payoff], on_meshes: bool) -> list[LevelValues]:
        """Return their exact means in the limits, and if asked on the meshes."""
        limits = limit_of(self.study, self.scheme), limit_of(self.study)
        rows = [{Target(*level).name: w for w, level in own} for own in self._terms if on_meshes]
        rows += [{target.name: 1.0} for target in limits]
        names = list(dict.fromkeys(name for row in rows for name in row))
        weights = np.array([[row.get(name, 0.0) for name in names] for row in rows])
        estimates = [self.computed[payoff][name] for payoff in payoffs for name in names]
        steps = self.steps if on_meshes else ()
        return [
            LevelValues.computed(steps, estimates, np.kron(own, weights))
            for own in np.eye(len(payoffs))
        ]

    def against_reference(
        self, payoffs: Sequence[Payoff], statistics: Statistics
    ) -> list[LevelValues]:
        computed = functools.partial(self.computed_means, payoffs, on_meshes=False)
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
        if not (
            isinstance(self._study.reference_scheme, GaussianScheme) and self._study.needs_paths
        ):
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
        if not isinstance(simulated(case.scheme), GaussianScheme):
            return False
        levels = [level for steps in case.steps for level in levels_of(case.scheme, steps)]
        levels.append(self._study.levels[case.places[-1]])
        try:
            *squares, finest = (self._square(Target(*level)) for level in levels)
        except StudyError:
            return False
        gaps = [abs(square.value - finest.value) for square in squares]
        return len(set(levels)) > 1 and max(gaps) <= 1e-12 * finest.value
