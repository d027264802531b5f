"""The values of one quantity under one scheme as the mesh is refined, with their joint noise."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.quantities import Quantity

OWN_LIMIT, REFERENCE = -2, -1
_CANCELLED = 1e-7  # A covariance has only half of the digits left for a standard error.


@dataclass(frozen=True, eq=False)
class LevelValues:
    """`values` holds the levels, then the value that the scheme tends to, then the reference.

    The last two differ only for a scheme that approximates the kernel. The noise of the values
    is `basis` times a vector with covariance `noise`.
    """

    steps: Floats
    values: Floats
    basis: Floats
    noise: Floats
    reference_steps: float = np.inf
    samples: int | None = None
    magnitude: float = 0.0
    """The size of any terms that cancel in these values, which sets their rounding error."""
    source: Statistics | None = None
    """The sample behind the first rows of `noise`. Values with one source are correlated."""

    @classmethod
    def sampled(
        cls, steps: Sequence[int], reference_steps: int, statistics: Statistics, weights: Floats
    ) -> "LevelValues":
        """`weights` has a row for each value, and a column for each one of the statistics."""
        noise, meshes = statistics.covariance_of_mean, np.array(steps, dtype=float)
        values = weights @ statistics.mean
        return cls(meshes, values, weights, noise, reference_steps, statistics.count, 0, statistics)

    def with_limits(self, limits: "LevelValues") -> "LevelValues":
        """Return these values with the own limit and the reference taken from `limits`."""
        values = np.r_[self.values[:OWN_LIMIT], limits.values[OWN_LIMIT:]]
        basis = block_diag(self.basis[:OWN_LIMIT], limits.basis[OWN_LIMIT:])
        noise = block_diag(self.noise, limits.noise)
        return LevelValues(self.steps, values, basis, noise, np.inf, self.samples)

    @classmethod
    def computed(
        cls, steps: Sequence[int], estimates: Sequence[Sequence[float]], basis: Floats
    ) -> "LevelValues":
        """Build them from (value, error) pairs. `basis` has a row of weights for each value."""
        values, errors = np.array(estimates).T
        return cls(np.array(steps, dtype=float), basis @ values, basis, np.diag(errors**2))

    @property
    def finest(self) -> int:
        """The place of the best value that its own method found."""
        has_known_limit = self.samples is not None and np.isinf(self.reference_steps)
        return OWN_LIMIT - 1 if has_known_limit else REFERENCE

    @property
    def first_usable(self) -> int:
        """The place of the coarsest level that is finer than any with no value."""
        return int(np.flatnonzero(np.isnan(self.values)).max(initial=-1)) + 1

    def from_level(self, first: int) -> "LevelValues":
        if not first:
            return self
        kept = slice(first, None)
        return replace(
            self, steps=self.steps[kept], values=self.values[kept], basis=self.basis[kept]
        )

    def widened(self, least_stderr: Floats) -> "LevelValues":
        """Add independent noise to each value whose standard error is below `least_stderr`."""
        added = np.sqrt(np.maximum(least_stderr**2 - self.value_stderr**2, 0))
        if not added.any():
            return self
        # A value that appears twice is one estimate, and gets one share of noise.
        _, source = np.unique(self.basis, axis=0, return_inverse=True)
        loadings = added[:, None] * np.eye(len(added))[source]
        basis, noise = np.hstack([self.basis, loadings]), block_diag(self.noise, np.eye(len(added)))
        return replace(self, basis=basis, noise=noise)

    def covariance(self, weights: Floats) -> Floats:
        """Return the covariance of the combinations that the rows of `weights` give."""
        loadings = np.atleast_2d(weights) @ self.basis
        return loadings @ self.noise @ loadings.T

    def cross(self, other: "LevelValues") -> Floats:
        """Return the covariance of these values with others. It is 0 unless they share a sample."""
        if other is self:
            return self.basis @ self.noise @ self.basis.T
        if self.source is None or self.source is not other.source:
            return np.zeros((len(self.values), len(other.values)))
        size = len(self.source.mean)
        return self.basis[:, :size] @ self.noise[:size, :size] @ other.basis[:, :size].T

    def stderr(self, weights: Floats) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance(weights)), 0))

    @functools.cached_property
    def value_stderr(self) -> Floats:
        return self.stderr(np.eye(len(self.values)))

    def contrasts(self, against: int) -> Floats:
        """The weights of values[against] − level, for each level."""
        identity = np.eye(len(self.values))
        return identity[against] - identity[:OWN_LIMIT]

    def errors(self, against: int) -> Floats:
        return self.values[against] - self.values[:OWN_LIMIT]

    @property
    def kernel_error(self) -> tuple[float, float]:
        """The reference less the scheme's own limit, and the standard error of that."""
        identity = np.eye(len(self.values))
        stderr = self.stderr(identity[REFERENCE] - identity[OWN_LIMIT])[0]
        return float(self.values[REFERENCE] - self.values[OWN_LIMIT]), float(stderr)

    @property
    def _largest(self) -> float:
        return float(np.fmax.reduce(np.abs(self.values), initial=0))

    @property
    def scale(self) -> float:
        """The size of the numbers that were averaged, which sets the rounding error."""
        if self.magnitude:
            return self.magnitude
        if self.samples is None and (np.abs(self.values) <= self.value_stderr).all():
            return 1.0  # computed values that are all zero have no size of their own
        spread = self.value_stderr[self.finest] * np.sqrt(self.samples or 0)
        return float(self._largest + spread)

    @property
    def rounding(self) -> float:
        """A sampled level is found from differences, so it is lost if far below the others."""
        return 1e-7 * float(self.value_stderr.max()) + 1e-13 * self._largest


def joint_noise(curves: Sequence[LevelValues]) -> tuple[Floats, Floats]:
    """Return the basis and the noise of the values of one or two curves, one after the other."""
    basis = block_diag(*(curve.basis for curve in curves))
    noise = block_diag(*(curve.noise for curve in curves))
    first, last = curves[0], curves[-1]
    if last is not first and first.source is not None and first.source is last.source:
        size, rows, start = len(first.source.mean), slice(len(first.values), None), len(first.noise)
        basis[rows, :size], basis[rows, start : start + size] = last.basis[:, :size], 0
    return basis, noise


def values_of(quantity: Quantity, means: Sequence[LevelValues]) -> LevelValues:
    """Apply a quantity on each level, and carry the noise along by the delta method.

    `means` has an entry for each of its payoffs, all on one `noise`.
    """
    found = [quantity.at(own) for own in np.transpose([mean.values for mean in means])]
    values, gradients = np.array([own.value for own in found]), [own.gradient for own in found]
    basis = np.einsum("vp,pvn->vn", gradients, [mean.basis for mean in means])
    combined = replace(means[0], values=values, basis=basis)
    if len(means) == 1:
        return combined
    # The payoffs may cancel on every path, as in the skew of a symmetric smile.
    sizes = np.abs(gradients)
    apart = np.einsum("vp,pv->v", sizes, [mean.value_stderr for mean in means])
    is_cancelled = combined.value_stderr < _CANCELLED * apart
    magnitude = float(sizes[combined.finest] @ [mean.scale for mean in means])
    return replace(combined, basis=np.where(is_cancelled[:, None], 0.0, basis), magnitude=magnitude)
