"""Black–Scholes prices before discounting, and their inverse."""

import math
from typing import Any

import numpy as np

from rwpipe.numerics.arrays import Floats

OPTION_KINDS = ("call", "put", "digital")


def black_scholes(kind: str, strike: float, log_moneyness: Any, deviation: Any) -> Floats:
    """The price at log(forward/strike) and σ√T. With no variance it is the payoff itself.

    >>> round(float(black_scholes("call", 1.0, 0.0, 0.2)), 6)
    0.079656
    """
    from scipy.special import ndtr

    with np.errstate(over="ignore"):
        lower = log_moneyness / np.maximum(deviation, 1e-300) - deviation / 2
    if kind == "digital":
        return ndtr(lower)
    if kind == "digital_put":
        return ndtr(-lower)
    sign = 1.0 if kind == "call" else -1.0
    asset_leg = np.exp(log_moneyness) * ndtr(sign * (lower + deviation))
    return sign * strike * (asset_leg - ndtr(sign * lower))


def implied_volatility(
    kind: str, price: float, forward: float, strike: float, maturity: float
) -> tuple[float, float]:
    """The volatility and its vega; NaN if no volatility gives this price."""
    from scipy.optimize import brentq

    moneyness = math.log(forward / strike)

    def excess(deviation: float) -> float:
        return float(black_scholes(kind, strike, moneyness, deviation)) - price

    if kind not in ("call", "put") or not excess(0.0) < 0 < excess(30.0):
        return math.nan, math.nan
    deviation = brentq(excess, 0.0, 30.0, xtol=1e-15, rtol=1e-15, maxiter=500)
    if deviation == 0:
        return math.nan, math.nan
    upper = moneyness / deviation + deviation / 2
    vega = forward * math.sqrt(maturity / (2 * math.pi)) * math.exp(-(upper**2) / 2)
    return deviation / math.sqrt(maturity), vega
