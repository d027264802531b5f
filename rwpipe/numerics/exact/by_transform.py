"""The means of payoffs, from the joint transform of X and Q."""

import math
from collections.abc import Collection

import numpy as np

from rwpipe.numerics.affine.transform import AffineTransform, Transform
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.exact.expectation import from_moments
from rwpipe.numerics.exact.fourier import asset_means
from rwpipe.numerics.exact.laplace import variance_means
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.options import Density, Option
from rwpipe.numerics.payoffs.variance import Realised


def expectations(transform: Transform, payoffs: Collection[Payoff]) -> dict[Payoff, Estimate]:
    """Return the mean of each payoff on the asset or on Q, and of each polynomial in X."""
    found: dict[Payoff, Estimate] = {}
    if on_asset := [payoff for payoff in payoffs if isinstance(payoff, Option | Density)]:
        found.update(zip(on_asset, asset_means(transform, on_asset), strict=True))
    if on_variance := [payoff for payoff in payoffs if isinstance(payoff, Realised)]:
        found.update(zip(on_variance, variance_means(transform, on_variance), strict=True))
    if shapes := {payoff: shape for payoff in payoffs if (shape := payoff.shape)}:
        assert isinstance(transform, AffineTransform)
        moments = _moments(transform, max(shape.degree or 0 for shape in shapes.values()))
        found.update({payoff: from_moments(shape, moments) for payoff, shape in shapes.items()})
    return found


def _moments(transform: AffineTransform, order: int) -> list[Estimate]:
    """Return E X², …, E X^order."""
    if order < 2:
        return []
    values, errors = transform.cumulants(order)
    spread = _from_cumulants(np.abs(values) + errors) - _from_cumulants(np.abs(values))
    return [Estimate(*pair) for pair in zip(_from_cumulants(values), spread, strict=True)][2:]


def _from_cumulants(cumulants: Floats) -> Floats:
    moments = [1.0]
    for p in range(len(cumulants)):
        moments.append(sum(math.comb(p, k) * cumulants[k] * moments[p - k] for k in range(p + 1)))
    return np.array(moments)
