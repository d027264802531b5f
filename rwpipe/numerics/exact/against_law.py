"""E φ(X) for any formula, by quadrature against the density."""

import functools
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np
from scipy.integrate import quad

from rwpipe.errors import StudyError
from rwpipe.numerics.exact.law import Estimate, Law
from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.expressions.tree import Operations, evaluate

_HUGE = 1e15


def _exp(x: Any) -> Any:
    return mpmath.inf if x > _HUGE else mpmath.mpf(0) if x < -_HUGE else mpmath.exp(x)


def _power(base: Any, exponent: Any) -> Any:
    return base**exponent if abs(exponent) < 1e6 else _exp(exponent * mpmath.log(base))


def _gamma(x: Any) -> Any:
    """Not a number below 0, where it has poles that no quadrature would notice."""
    return mpmath.nan if x <= 0 else mpmath.inf if x > _HUGE else mpmath.gamma(x)


def _periodic(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: function(x if abs(x) < 1e300 else 1)  # reducing more would never end


# Far in a tail the payoff may overflow a float while its product with the density still counts.
_UNBOUNDED: Operations = {
    "number": mpmath.mpf,
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negate": operator.neg,
    "power": _power,
    "exp": _exp,
    "log": mpmath.log,
    "sqrt": mpmath.sqrt,
    "abs": abs,
    "sin": _periodic(mpmath.sin),
    "cos": _periodic(mpmath.cos),
    "tanh": lambda x: mpmath.tanh(max(min(x, 100), -100)),
    "gamma": _gamma,
    "erf": lambda x: mpmath.erf(max(min(x, 100), -100)),
    "max": max,
    "min": min,
    "heaviside": lambda x: (mpmath.sign(x) + 1) / 2,
}


def _value(formula: Expression, x: float) -> Any:
    try:
        value = evaluate(formula.root, {"x": mpmath.mpf(x)}, _UNBOUNDED)
    except (ZeroDivisionError, TypeError):
        value = mpmath.nan
    if not isinstance(value, mpmath.mpf) or mpmath.isnan(value):
        raise StudyError(f"it is not a real number at x = {x:.3g}, a value that X can take")
    return value


def _support_start(law: Law) -> float:
    bounded = law.gaussian_variance == 0 and law.eigenvalues.min() > 0 and law.coarser is None
    return -law.transform.trace if bounded else -math.inf


def _breaks(formula: Expression, law: Law) -> list[float]:
    grid = law.std * np.sinh(np.linspace(-7, 7, 40001))
    return [x for x in formula.breaks("x", grid) if x > _support_start(law)]


def check_integrable(formula: Expression, law: Law) -> None:
    """Refuse a formula that outgrows a tail of the law, or has a pole that is not integrable."""
    if law.std == 0:
        return
    for side, decay, word in zip((-1, 1), law.transform.decay, ("lower", "upper"), strict=True):
        if math.isinf(decay):
            continue
        for distance in np.array([1.0, 1.37, 1.91, 2.63]) * 1e9 / decay:
            growth = mpmath.log(abs(_value(formula, side * distance))) / distance
            if growth >= decay * (1 - 1e-7):
                raise StudyError(
                    f"its expectation is infinite: the {word} tail of X falls like "
                    f"exp(−{decay:.4g}·|x|), and the payoff grows at least as fast"
                )
    for x, side in itertools.product(_breaks(formula, law), (-1, 1)):
        gaps = np.array([1e-7, 1e-10]) * max(law.std, abs(x))
        far, near = (gap * abs(_value(formula, x + side * gap)) for gap in gaps)
        if near > 0.9 * far > 0:
            raise StudyError(f"its expectation is infinite: it has a pole at x = {x:.4g}")


def integrate(formula: Expression, law: Law) -> Estimate:
    """Adaptive quadrature between the breaks of the payoff and of the density."""
    if law.std == 0:
        value = _value(formula, 0.0)
        if mpmath.isinf(value):
            raise StudyError("it is infinite at x = 0, the only value of X with one step")
        return Estimate(float(value), 0.0)
    check_integrable(formula, law)
    log_density = _cached_log_density(law)
    tolerance = 1e-11 if law.coarser is None else 1e-9

    def weighted(x: float) -> float:
        log = log_density(x)
        return float(_value(formula, x) * mpmath.exp(log)) if math.isfinite(log) else 0.0

    def over(function: Callable[[float], float], low: float, high: float) -> Estimate:
        found = quad(
            function, low, high, epsabs=1e-14, epsrel=tolerance, limit=200, full_output=True
        )
        return Estimate(found[0], found[1] * (1 if len(found) == 3 else 10))

    # The density is singular, or nearly so, where the leading squares vanish.
    corners = {-law.transform.trace, -float(law.eigenvalues.max())}
    points = {x for x in corners if abs(x) < 8 * law.std} | set(_breaks(formula, law))
    points |= {law.std * k for k in (-8, -4, -2, -1, 0, 1, 2, 4, 8)}
    edges = sorted(x for x in points if x >= _support_start(law))
    edges = [x for x, y in itertools.pairwise([*edges, math.inf]) if y - x > 1e-12 * law.std]
    parts = [over(weighted, *panel) for panel in itertools.pairwise(edges)]
    for edge in (edges[0], edges[-1]):
        for _ in range(40):
            parts.append(over(weighted, *sorted((edge, 2 * edge))))
            edge *= 2
            size = sum(abs(part.value) for part in parts)
            if abs(parts[-1].value) + abs(edge * weighted(edge)) <= 1e-16 * size:
                break
    # Whatever mass the same panels miss shows what they may miss of the payoff.
    masses = (
        over(lambda x: math.exp(min(log_density(x), 700)), *p) for p in itertools.pairwise(edges)
    )
    missed = abs(sum(mass.value for mass in masses) + law.cdf(edges[0]) + law.sf(edges[-1]) - 1)
    error = sum(part.error for part in parts) + (missed + 1e-12) * size
    if not error <= 1e-4 * size + 1e-13:
        raise StudyError("its expectation is too large or too irregular for quadrature to converge")
    return Estimate(math.fsum(part.value for part in parts), float(error))


@functools.lru_cache(maxsize=2)
def _cached_log_density(law: Law) -> Callable[[float], float]:
    return functools.cache(law.log_density)
