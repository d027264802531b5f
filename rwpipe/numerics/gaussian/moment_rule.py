"""The sum of a few exponentials whose fractional integrals are closest to those of a power.

In rough Heston, a change δK of the kernel moves a European price by about ∫δK(r)·φ(r) dr, where φ
is a series in powers of T − r that rise by a = H + ½. So the rule fits the moments
∫K(r)·(T − r)^(p − 1) dr for p = 3/2, 3/2 + a, 3/2 + 2a, …, in relative terms and by least squares.
docs/methods/rough-heston.md compares it with the rule of Bayer and Breneis.
"""

import functools

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.exponential_sum import ExponentialSum

MAX_MOMENT_NODES = 8
"""With more, the moments are met to rounding and no longer fix the nodes."""

_FIRST_ORDER, _MOMENTS = 1.5, 24
_ANCHOR = 1e-7  # the weight of the distance from the first guess, which makes the fit unique
_LOG_LIMIT = 40.0


def moment_rule(hurst: float, maturity: float, nodes: int) -> ExponentialSum:
    """Fit t^(H − ½)/Γ(H + ½), for H ≤ ½. The rates are in ascending order.

    >>> moment_rule(0.1, 1.0, 2).rates.round(1).tolist()
    [0.7, 18.4]
    """
    if hurst == 0.5:
        return ExponentialSum(np.zeros(1), np.ones(1))
    rates, weights = _on_unit_interval(hurst + 0.5, nodes)
    return ExponentialSum(rates / maturity, weights * maturity ** (hurst - 0.5))


@functools.lru_cache(maxsize=256)
def _on_unit_interval(a: float, nodes: int) -> Floats:
    from scipy.optimize import least_squares
    from scipy.special import hyp1f1, poch

    orders = _FIRST_ORDER + a * np.arange(_MOMENTS)[:, None]
    emphasis = np.clip(1 - 1 / nodes, 0.3, 0.8) ** np.arange(_MOMENTS)
    start = _first_guess(a, nodes)

    def terms(logs: Floats) -> tuple[Floats, Floats]:
        """Each exponential's share of each moment of K, and the derivative in its log rate."""
        rates, weights = np.exp(logs.clip(-_LOG_LIMIT, _LOG_LIMIT)).reshape(2, -1)
        scale = weights * poch(orders, a) / orders
        slopes = -rates * hyp1f1(2, orders + 2, -rates) / (orders + 1)
        return scale * hyp1f1(1, orders + 1, -rates), scale * slopes

    def residuals(logs: Floats) -> Floats:
        return np.r_[emphasis * (terms(logs)[0].sum(axis=1) - 1), _ANCHOR * (logs - start)]

    def jacobian(logs: Floats) -> Floats:
        return np.r_[emphasis[:, None] * np.hstack(terms(logs)[::-1]), _ANCHOR * np.eye(2 * nodes)]

    tight = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-14)
    logs = least_squares(residuals, start, jacobian, method="lm", max_nfev=2000, **tight).x
    rule = np.exp(logs.clip(-_LOG_LIMIT, _LOG_LIMIT)).reshape(2, -1)
    return np.asarray(rule[:, rule[0].argsort()])


def _first_guess(a: float, nodes: int) -> Floats:
    """Return the logarithms of the rates and the weights of a Gauss rule.

    It interpolates K's Laplace transform s^−a at s = 4, with all derivatives that it can.
    """
    from scipy.special import roots_jacobi

    with np.errstate(all="ignore"):  # SciPy computes a term 0/0, which it then discards.
        points, masses = roots_jacobi(nodes, -a, a - 1)
    rates = 4 * (1 - points) / (1 + points)
    return np.log(np.r_[rates, masses / masses.sum() * 4**-a * (rates + 4)])
