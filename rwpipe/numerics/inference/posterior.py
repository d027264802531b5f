"""Linear regression under a mixture of Gaussian priors (Rasmussen and Williams, 2006, §5.2)."""

import functools
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats, Mask

DRAWS = 2000
_JITTER = 1e-12  # of each observation's variance; it keeps exact values from making this singular
_NEGLIGIBLE = 1e-5  # a prior's posterior weight


class Priors(NamedTuple):
    """The coefficients are independent normals. Each row of `spreads` is one prior."""

    means: Floats
    spreads: Floats
    log_weights: Floats


class Combination(NamedTuple):
    """An estimate that is linear in the observations: offset + weights · observed."""

    offset: float
    weights: Floats
    variance: float
    """That of its error, from the noise and from the unknown coefficients together."""


@functools.lru_cache(maxsize=64)
def _normals(columns: int) -> Floats:
    # The legacy generator is frozen, so the draws are the same in every version of NumPy.
    return np.random.RandomState(0).standard_normal((columns, DRAWS)).T


class Posterior:
    """The coefficients, given observed = design · coefficients + an error of covariance `noise`."""

    def __init__(self, design: Floats, observed: Floats, noise: Floats, priors: Priors) -> None:
        self._design, self._noise, self._priors = design, noise, priors
        self._observed, self._residual = observed, observed - design @ priors.means
        products = (design[:, None] * design).reshape(-1, design.shape[1])
        covariances = (priors.spreads**2 @ products.T).reshape(-1, *noise.shape) + noise
        self._scales = np.sqrt(np.einsum("mkk->mk", covariances))
        self._correlations = covariances / (self._scales[:, :, None] * self._scales[:, None])
        self._correlations += _JITTER * np.eye(len(noise))
        scaled = self._residual / self._scales
        misfits = (scaled * np.linalg.solve(self._correlations, scaled[..., None])[..., 0]).sum(1)
        volumes = np.linalg.slogdet(self._correlations)[1] + 2 * np.log(self._scales).sum(axis=1)
        scores = priors.log_weights - (np.abs(misfits) + volumes) / 2
        weights = np.exp(scores - scores.max())
        self.weights: Floats = weights / weights.sum()
        """The posterior probability of each prior."""

    def _precisions(self, chosen: Mask | np.ndarray) -> Floats:
        scales = self._scales[chosen]
        return np.linalg.inv(self._correlations[chosen]) / (scales[:, :, None] * scales[:, None])

    def estimate(self, terms: Floats, cross: Floats, variance: float) -> Combination:
        """Estimate terms · coefficients + ε, where ε has this variance and covariance `cross`."""
        kept = self.weights > _NEGLIGIBLE
        shares, spreads = self.weights[kept] / self.weights[kept].sum(), self._priors.spreads[kept]
        covariances = (spreads**2 * terms) @ self._design.T + cross
        gains = np.einsum("mkl,ml->mk", self._precisions(kept), covariances)
        # The error's variance is summed from its own terms, as a difference would lose its digits.
        unexplained = (((terms - gains @ self._design) * spreads) ** 2).sum(axis=1)
        noise = variance - 2 * gains @ cross + ((gains @ self._noise) * gains).sum(axis=1)
        weights = shares @ gains
        scatter = ((gains - weights) @ self._residual) ** 2
        offset = (terms - weights @ self._design) @ self._priors.means
        return Combination(offset, weights, float(shares @ (unexplained + noise.clip(0) + scatter)))

    def draws(self, among: Mask) -> Floats:
        """Return DRAWS rows of coefficients under these priors, by Matheron's rule."""
        shares = np.cumsum(self.weights * among)
        picks = np.searchsorted(shares, shares[-1] * (np.arange(DRAWS) + 0.5) / DRAWS)
        (rows, columns), spreads = self._design.shape, self._priors.spreads[picks]
        normals = _normals(rows + columns)
        values, vectors = np.linalg.eigh(self._noise)
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        unconditioned = spreads * normals[:, :columns]
        residuals = self._residual - unconditioned @ self._design.T - normals[:, columns:] @ root
        distinct, places = np.unique(picks, return_inverse=True)
        solved = np.einsum("dkl,dl->dk", self._precisions(distinct)[places], residuals)
        return self._priors.means + unconditioned + spreads**2 * (solved @ self._design)
