"""The sum of a few exponentials that is closest to a kernel in L¹.

Bayer and Breneis (arXiv 2309.07023) bound the weak error of a Markovian approximation by it.
"""

import functools

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.exponential_sum import ExponentialSum
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.quadrature import Rule, panel_rule

MAX_NODES = 16

_SMOOTHING = (1.0, 0.1, 0.01)  # of |error| at 0, relative to its mean; each starts the next
_MOST_ITERATIONS = 400
_LOG_LIMIT = 40.0


@functools.cache
def _rule() -> Rule:
    """Return a rule on (0, 1) that is fine enough to place each crossing of the two kernels."""
    return panel_rule(np.r_[0.0, np.geomspace(1e-18, 0.1, 100)[:-1], np.linspace(0.1, 1, 19)], 8)


def l1_error(kernel: Kernel, other: Kernel, maturity: float) -> float:
    """∫|kernel − other| over ∫kernel, up to the maturity."""
    nodes, weights = _rule()
    exact = kernel(maturity * nodes)
    # Below H = 0, much of the kernel's integral lies closer to 0 than the rule reaches.
    head = exact[0] * nodes[0] / (kernel.hurst + 0.5) if kernel.hurst < 0 else 0.0
    error = weights @ np.abs(exact - other(maturity * nodes))
    return float((error + head) / (weights @ exact + head))


@functools.lru_cache(maxsize=64)
def l1_rule(kernel: Kernel, maturity: float, nodes: int) -> ExponentialSum:
    """Fit a sum of exponentials in L¹, with ascending rates.

    A kernel that is itself so short a sum comes back as it is.
    """
    rates, masses = kernel.mixture(0.0, 1e18 / maturity)
    if len(rates) <= nodes:
        return ExponentialSum(rates, masses)
    t, weights = _rule()
    values = kernel(maturity * t)
    unit = float(weights @ values)
    logs = _first_guess(rates * maturity, masses / unit, nodes)
    for smoothing in _SMOOTHING:
        logs = _descend(logs, values / unit, smoothing)
    rates, masses = np.exp(logs).reshape(2, -1)
    order = np.argsort(rates)
    return ExponentialSum(rates[order] / maturity, masses[order] * unit)


def _first_guess(rates: Floats, masses: Floats, nodes: int) -> Floats:
    """The logarithms of rates and of weights, by one node on each of some geometric panels."""
    edges = 3 * np.exp((1 + 3.5 / np.sqrt(nodes)) * np.arange(nodes))
    edges *= max(rates[masses > 0].min(), 1)  # a gamma kernel has no slow rates
    panels = np.searchsorted(edges, rates)
    weight, moment = (np.bincount(panels, w, nodes + 1)[:nodes] for w in (masses, masses * rates))
    is_empty = weight < 1e-12  # and a shifted one has no fast ones
    weight[is_empty], moment[is_empty] = 1e-12, 1e-12 * edges[is_empty]
    return np.log(np.r_[moment / weight, weight]).clip(-_LOG_LIMIT, _LOG_LIMIT)


def _descend(logs: Floats, values: Floats, smoothing: float) -> Floats:
    """Levenberg–Marquardt on ∫√(error² + δ²), where δ follows the local size of the error."""
    from scipy.optimize import least_squares

    t, weights = _rule()

    def terms(logs: Floats) -> tuple[Floats, Floats]:
        rates, masses = np.exp(logs.clip(-_LOG_LIMIT, _LOG_LIMIT)).reshape(2, -1)
        return masses * np.exp(-t[:, None] * rates), rates

    floor = smoothing * max(weights @ np.abs(terms(logs)[0].sum(axis=1) - values), 1e-13)

    def residuals(logs: Floats) -> tuple[Floats, Floats]:
        """Their squares are √(error² + δ²) − δ, times the weights. Then their Jacobian."""
        parts, rates = terms(logs)
        error = parts.sum(axis=1) - values
        size = np.hypot(error, floor)
        found = error * np.sqrt(weights / (size + floor))
        slope = np.sqrt(weights * (size + floor)) / (2 * size)
        return found, slope[:, None] * np.hstack([-t[:, None] * rates * parts, parts])

    return least_squares(
        lambda logs: residuals(logs)[0],
        logs,
        lambda logs: residuals(logs)[1],
        method="lm",
        ftol=1e-14,
        xtol=1e-12,
        gtol=1e-14,
        x_scale=1.0,
        max_nfev=_MOST_ITERATIONS,
    ).x.clip(-_LOG_LIMIT, _LOG_LIMIT)
