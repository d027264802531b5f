"""A scheme's sum over its past as a few geometric sums, so that no step reads the whole past."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.fitted_tail import candidate_rates, ever_longer_fits
from rwpipe.numerics.gaussian.kernel import Kernel

TOLERANCE = 2e-11
"""On the sum of the weights' absolute errors, over the sum of the weights."""

_FASTEST_RATE = 36.0  # a faster exponential is gone by the first lag that it serves
_NEAR_LAGS, _FEWEST_FAR_LAGS = 7, 25
_FITTED_LAGS = 400
_MOST_STATES = 40
_NONE = np.zeros(0)


class History(NamedTuple):
    """The weights of the shocks 1, 2, … steps back: first `near`, then Σ readout·decay^j."""

    near: Floats
    decay: Floats = _NONE
    readout: Floats = _NONE
    error: float = 0.0

    def weights(self, count: int) -> Floats:
        lags = np.arange(count - len(self.near))
        terms = (c * a**lags for a, c in zip(self.decay, self.readout, strict=True))
        return np.r_[self.near, sum(terms, 0.0 * lags)]

    @property
    def operations(self) -> int:
        """Per step, counting a multiply-add as two."""
        return 2 * len(self.near) + 4 * len(self.decay)


def history_of(weights: Floats, kernel: Kernel, step: float) -> History:
    """`weights` are for 1, 2, … steps back, and are close to a multiple of the kernel there.

    If they stray too far from it, as under a very fast reversion, more are kept as they are.
    """
    near = _NEAR_LAGS
    while near + _FEWEST_FAR_LAGS <= len(weights):
        if (found := _fitted(weights, near, kernel, step)) is not None:
            return found
        near = 4 * near + 3
    return History(weights)


def _fitted(weights: Floats, near: int, kernel: Kernel, step: float) -> History | None:
    """Return the fewest states that reach the tolerance, with readouts by least squares."""
    far, total = weights[near:], max(np.abs(weights).sum(), 1e-300)
    lags = np.unique(np.geomspace(1, len(far), _FITTED_LAGS).round().astype(int)) - 1
    spacing = np.gradient(lags)
    emphasis = np.sqrt((lags + near) * spacing)
    if kernel.is_mixture:
        decays = _balanced_decays(kernel, step, near + 1, len(far))
    else:
        rates, target = candidate_rates(len(far), 1), emphasis * far[lags]
        fits = ever_longer_fits(rates, lags, emphasis, target, 1e-9 * total)
        decays = (np.exp(-own) for (own, _), _ in itertools.islice(fits, _MOST_STATES))
    for decay in decays:
        design = decay ** lags[:, None]
        sizes = np.linalg.norm(emphasis[:, None] * design, axis=0)
        scaled = emphasis[:, None] * design / sizes
        readout = np.linalg.lstsq(scaled, emphasis * far[lags], 1e-15)[0] / sizes
        if np.abs(design @ readout - far[lags]) @ spacing > 2 * TOLERANCE * total:
            continue
        found = History(weights[:near], decay, readout)
        # Terms that cancel would magnify the rounding of every step.
        rounding = np.finfo(float).eps * (np.abs(readout) @ design.T @ spacing)
        error = (np.abs(found.weights(len(weights)) - weights).sum() + 16 * rounding) / total
        if error <= TOLERANCE:
            return found._replace(error=float(error))
    return None


def _balanced_decays(kernel: Kernel, step: float, first_lag: int, count: int) -> Iterator[Floats]:
    """Yield ever more factors per step, by balanced truncation of the kernel's mixture."""
    rates, masses = kernel.mixture(0.0, _FASTEST_RATE / (step * first_lag))
    rates = np.maximum(rates * step, 1e-300)
    roots, sums = np.sqrt(masses * np.exp(-rates * first_lag)), rates[:, None] + rates
    gramian = np.outer(roots, roots) * np.expm1(-(count + 1) / 2 * sums) / np.expm1(-sums)
    basis = np.linalg.eigh(gramian)[1][:, ::-1]
    for states in range(min(len(rates), _MOST_STATES) + 1):
        # An SVD keeps the slow rates accurate, where eigh of its square would not.
        sizes = np.linalg.svd(np.sqrt(-np.expm1(-rates))[:, None] * basis[:, :states], False)[1]
        yield (1 - sizes**2).clip(0)
