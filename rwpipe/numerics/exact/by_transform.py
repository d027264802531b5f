"""Prices and moments from a transform."""

import math
from collections.abc import Mapping

import numpy as np

from rwpipe.numerics.affine.transform import Transform
from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.exact.expectation import from_moments
from rwpipe.numerics.exact.fourier import prices
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.options import Option


def expectations(transform: Transform, payoffs: Mapping[str, Payoff]) -> dict[str, Estimate]:
    """Of options and of polynomials in X."""
    options = {name: payoff for name, payoff in payoffs.items() if isinstance(payoff, Option)}
    shapes = {name: shape for name, payoff in payoffs.items() if (shape := payoff.shape)}
    moments = _moments(transform, max((shape.degree or 0 for shape in shapes.values()), default=0))
    found = {name: from_moments(shape, moments) for name, shape in shapes.items()}
    if options:
        found.update(zip(options, _prices(transform, list(options.values())), strict=True))
    return found


def _prices(transform: Transform, options: list[Option]) -> list[Estimate]:
    def variance(u: Floats) -> tuple[Complexes, Floats]:
        values, errors = transform.log_moments(0.5 + 1j * u)
        return -2 * values / (u * u + 0.25), 2 * errors / (u * u + 0.25)

    # Lewis's formula takes a call as forward − E min(S, strike), which assumes a martingale.
    defect = transform.mean_asset() - 1
    return [
        Estimate(value + option.ceiling * defect * (option.kind == "call"), error)
        for option, (value, error) in zip(options, prices(variance, options), strict=True)
    ]


def _moments(transform: Transform, order: int) -> list[Estimate]:
    """E X², …, E X^order."""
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
