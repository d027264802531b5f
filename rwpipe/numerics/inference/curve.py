"""The values of one payoff under one scheme as the mesh is refined, with their joint noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.statistics import Statistics

OWN_LIMIT, REFERENCE = -2, -1


@dataclass(frozen=True, eq=False)
class Curve:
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

    @classmethod
    def sampled(
        cls, steps: Sequence[int], reference_steps: int, paired: Statistics, columns: Sequence[int]
    ) -> "Curve":
        """`columns` places the levels and the scheme's own limit among the paired statistics."""
        to_values = -np.eye(len(paired.mean))
        to_values[:, -1] = 1
        basis = to_values[[*columns, -1]]
        noise, meshes = paired.covariance_of_mean, np.array(steps, dtype=float)
        return cls(meshes, basis @ paired.mean, basis, noise, reference_steps, paired.count)

    @classmethod
    def separate(
        cls, steps: Sequence[int], reference_steps: float, found: Statistics, columns: Sequence[int]
    ) -> "Curve":
        """As `sampled`, from statistics of the levels as they are."""
        basis, meshes = np.eye(len(found.mean))[[*columns, -1]], np.array(steps, dtype=float)
        noise = found.covariance_of_mean
        return cls(meshes, basis @ found.mean, basis, noise, reference_steps, found.count)

    def with_limits(self, limits: "Curve") -> "Curve":
        """With the own limit and the reference of a computed curve, in place of its own."""
        values = np.r_[self.values[:OWN_LIMIT], limits.values[OWN_LIMIT:]]
        basis = block_diag(self.basis[:OWN_LIMIT], limits.basis[OWN_LIMIT:])
        noise = block_diag(self.noise, limits.noise)
        return Curve(self.steps, values, basis, noise, np.inf, self.samples)

    @classmethod
    def computed(
        cls, steps: Sequence[int], estimates: Sequence[Sequence[float]], places: Sequence[int]
    ) -> "Curve":
        """From (value, error) pairs; `places` picks the levels, the own limit and the reference."""
        values, errors = np.array(estimates).T
        basis = np.eye(len(values))[list(places)]
        return cls(np.array(steps, dtype=float), basis @ values, basis, np.diag(errors**2))

    @property
    def finest(self) -> int:
        """The place of the best value that its own method found."""
        has_known_limit = self.samples is not None and np.isinf(self.reference_steps)
        return OWN_LIMIT - 1 if has_known_limit else REFERENCE

    def mapped(self, sign: float, offset: float) -> "Curve":
        """Of offset + sign × the payoff, where the sign is ±1."""
        return replace(self, values=offset + sign * self.values)

    def from_level(self, first: int) -> "Curve":
        kept = slice(first, None)
        return replace(
            self, steps=self.steps[kept], values=self.values[kept], basis=self.basis[kept]
        )

    def widened(self, least_stderr: Floats) -> "Curve":
        """With independent noise added to each value whose standard error is below this."""
        added = np.sqrt(np.maximum(least_stderr**2 - self.value_stderr**2, 0))
        if not added.any():
            return self
        # A value that appears twice is one estimate, and gets one share of noise.
        _, source = np.unique(self.basis, axis=0, return_inverse=True)
        loadings = added[:, None] * np.eye(len(added))[source]
        basis, noise = np.hstack([self.basis, loadings]), block_diag(self.noise, np.eye(len(added)))
        return replace(self, basis=basis, noise=noise)

    def covariance(self, weights: Floats) -> Floats:
        """Of the combinations of the values that the rows of `weights` give."""
        loadings = np.atleast_2d(weights) @ self.basis
        return loadings @ self.noise @ loadings.T

    def stderr(self, weights: Floats) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance(weights)), 0))

    @property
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
        """With its standard error."""
        identity = np.eye(len(self.values))
        stderr = self.stderr(identity[REFERENCE] - identity[OWN_LIMIT])[0]
        return float(self.values[REFERENCE] - self.values[OWN_LIMIT]), float(stderr)

    @property
    def scale(self) -> float:
        """The size of the numbers that were averaged, which sets the rounding error."""
        if self.samples is None and (np.abs(self.values) <= self.value_stderr).all():
            return 1.0  # computed values that are all zero have no size of their own
        spread = self.value_stderr[self.finest] * np.sqrt(self.samples or 0)
        return float(np.abs(self.values).max() + spread)

    @property
    def rounding(self) -> float:
        """A sampled level is found from differences, so it is lost if far below the others."""
        return 1e-7 * float(self.value_stderr.max()) + 1e-13 * float(np.abs(self.values).max())
