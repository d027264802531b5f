"""The law of X = ∫V dW, from the eigenvalues of the operator ½G(|t − s|) on [0, T].

Legendre–Galerkin gives the leading eigenvalues. The later ones follow the kernel's cosine
transform at equally spaced frequencies, and the variance still missing goes to a Gaussian term.

The tail must be long. At H = 0.05, stopping at 20,000 eigenvalues loses 1e-4 of the third
cumulant and moves P(X > 0) by 1e-5, so groups of eigenvalues carry it on to index 10¹².
"""

import math

import numpy as np
import scipy.linalg
from scipy.optimize import brentq
from scipy.special import beta, gammaln, gammasgn

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.exact.law import Law
from rwpipe.numerics.gaussian.exponential_sum import ExponentialSum, condensed
from rwpipe.numerics.gaussian.fractional import Fractional
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.quadrature import graded_rule, panel_rule


def limit_law(kernel: Kernel, maturity: float, degree: int = 768) -> Law:
    """The law from polynomials below `degree`, with one of half the degree for its error."""
    nodes, weights = graded_rule()
    if np.ptp(kernel(maturity * nodes)) == 0:  # V is a Brownian motion: X = c·(W_T² − T)/2
        return Law(kernel(np.ones(1)) * maturity / 2, np.ones(1))
    variance = maturity * float(weights @ kernel.variance(maturity * nodes))
    fine = _law(_in_closed_form(kernel, maturity, 8), maturity, variance, degree, tail_span=20)
    coarse = _law(
        _in_closed_form(kernel, maturity, 6), maturity, variance, degree // 2, tail_span=16
    )
    return Law(fine.eigenvalues, fine.multiplicities, fine.gaussian_variance, coarse)


def _in_closed_form(kernel: Kernel, maturity: float, order: int) -> Fractional | ExponentialSum:
    if isinstance(kernel, Fractional | ExponentialSum):
        return kernel
    return condensed(kernel, 1 / maturity, 1e24 / maturity, order)


def _law(
    kernel: Fractional | ExponentialSum,
    maturity: float,
    variance: float,
    degree: int,
    tail_span: int,
) -> Law:
    if isinstance(kernel, Fractional):
        matrix = _fractional_galerkin(kernel.hurst, degree) * maturity ** (kernel.hurst + 0.5)
    else:
        matrix = _exponential_galerkin(kernel, maturity, degree)
    leading = scipy.linalg.eigvalsh(matrix)[::-1]  # Above H = ½, most are negative.
    leading = leading[np.argsort(-np.abs(leading), stable=True)][: degree // 3]
    leading = leading[np.abs(leading) > 1e-14 * abs(leading[0])]

    def at_index(index: Floats) -> Floats:
        return _cosine_transform(kernel, math.pi * index / maturity)

    # The boundary shifts the frequencies by less than one index; the last eigenvalue tells how far.
    last = len(leading)
    bracket = np.array([max(last - 1.5, 1e-3), last + 0.5])
    anchor = last - 1.0
    if np.prod(at_index(bracket) - leading[-1]) < 0:
        anchor = brentq(lambda index: at_index(np.array([index]))[0] - leading[-1], *bracket)
    single = anchor + np.arange(1, 4 * degree)
    logs, weights = panel_rule(np.arange(tail_span + 1.0), 6)
    grouped = (single[-1] + 0.5) * np.exp(logs)
    values = np.r_[leading, at_index(single), at_index(grouped)]
    counts = np.r_[np.ones(last + len(single)), weights * grouped]
    # Where the tail overshoots the variance, its far end gives way.
    shares = 2 * counts * values**2
    kept = np.cumsum(shares) <= variance
    kept[0] = True
    return Law(values[kept], counts[kept], max(variance - float(shares[kept].sum()), 0.0))


def _cosine_transform(kernel: Fractional | ExponentialSum, frequencies: Floats) -> Floats:
    if isinstance(kernel, ExponentialSum):
        return kernel.rates / (kernel.rates**2 + frequencies[:, None] ** 2) @ kernel.weights
    a = kernel.hurst + 0.5
    scale = (
        math.sqrt(2 * kernel.hurst) * math.gamma(a) * math.sin(math.pi * (0.5 - kernel.hurst) / 2)
    )
    return scale * frequencies**-a


def _fractional_galerkin(hurst: float, degree: int) -> Floats:
    """Return the Galerkin matrix on [0, 1], by the Weber–Schafheitlin integral."""
    a, gap = hurst + 0.5, 0.5 - hurst
    orders = np.arange(degree)
    mean, distance = np.add.outer(orders, orders) // 2, np.abs(np.subtract.outer(orders, orders))
    half = distance // 2
    logs = gammaln(mean + gap / 2) - gammaln(mean + (3 + a) / 2)
    logs -= gammaln(half + 1 + a / 2) + gammaln(1 + a / 2 - half)
    signs = (-1.0) ** half * gammasgn(1 + a / 2 - half) * (distance % 2 == 0)
    signs *= gammasgn(mean + gap / 2)
    norms = np.sqrt(2 * orders + 1)
    scale = (
        _cosine_transform(Fractional(hurst), np.ones(1))[0] * math.gamma(1 + a) / 2 ** (2 * a + 1)
    )
    return scale * signs * np.exp(logs) * np.outer(norms, norms)


def _exponential_galerkin(kernel: ExponentialSum, maturity: float, degree: int) -> Floats:
    """Convolution with exp(−θr) is (1 + θJ)⁻¹J, and integration J is tridiagonal in this basis."""
    side = maturity / (2 * np.sqrt(4 * np.arange(1, degree) ** 2 - 1))
    middle = np.r_[maturity / 2, np.zeros(degree - 1)]
    integration = np.diag(middle) + np.diag(side, -1) - np.diag(side, 1)
    bands = np.array([np.r_[0, -side], middle, np.r_[side, 0]])
    total = np.zeros((degree, degree))
    for rate, weight in zip(kernel.rates, kernel.weights, strict=True):
        shifted = rate * bands + [[0], [1], [0]]
        total += weight * scipy.linalg.solve_banded((1, 1), shifted, integration)
    return (total + total.T) / 2


def fractional_moments(hurst: float, maturity: float) -> tuple[float, float]:
    """E X² and E X³ for V = W^H, in closed form."""
    a = hurst + 0.5
    cubic = 6 * (2 * hurst) ** 1.5 * beta(a, a) / (3 * a * (3 * a - 1))
    return maturity ** (2 * a) / (2 * a), float(cubic) * maturity ** (3 * a)
