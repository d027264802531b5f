"""E φ(X) by the most accurate route that the payoff allows."""

import math
from collections.abc import Sequence

import numpy as np

from rwpipe.numerics.exact.against_law import integrate
from rwpipe.numerics.exact.law import Estimate, Law
from rwpipe.numerics.expressions.shapes import Shape
from rwpipe.numerics.payoffs.formula import Formula

_SPECTRUM_ROUNDING = 1e-13


def from_moments(shape: Shape, moments: Sequence[Estimate]) -> Estimate:
    """A polynomial's expectation, from E X², E X³, …"""
    known = [Estimate(1.0, 0.0), Estimate(0.0, 0.0), *moments]
    coefficients = shape.polynomial.trim().coef
    return _combination(list(zip(coefficients, known[: len(coefficients)], strict=True)))


def from_law(payoff: Formula, law: Law) -> Estimate:
    """Polynomials by cumulants, jumps and kinks by inversion, the rest by quadrature."""
    shape = payoff.shape
    value, error = integrate(payoff.expression, law) if shape is None else _of_shape(shape, law)
    if law.coarser is not None:
        error += abs(value - from_law(payoff, law.coarser).value)
    return Estimate(value, error)


def _of_shape(shape: Shape, law: Law) -> Estimate:
    # Rounding moves each eigenvalue by a share of the largest, so odd moments can lose digits.
    sizes = Law(np.abs(law.eigenvalues), law.multiplicities, law.gaussian_variance)
    moments = [
        Estimate(law.moment(p), p * _SPECTRUM_ROUNDING * sizes.moment(p))
        for p in range(2, len(shape.polynomial.coef))
    ]
    terms = [(1.0, from_moments(shape, moments))]
    for at, size in shape.jumps:
        on_atom = law.std == 0 and at == 0
        terms.append((size, Estimate(0.5, 0.0) if on_atom else _widened(law.exceedance(at))))
    terms += [(size, _widened(law.call(at))) for at, size in shape.kinks]
    return _combination(terms)


def _widened(estimate: Estimate) -> Estimate:
    return Estimate(estimate.value, estimate.error + 10 * _SPECTRUM_ROUNDING * estimate.value)


def _combination(terms: Sequence[tuple[float, Estimate]]) -> Estimate:
    value = math.fsum(size * term.value for size, term in terms)
    error = sum(abs(size) * term.error for size, term in terms)
    return Estimate(value, float(error + (np.spacing(abs(value)) if error else 0)))
