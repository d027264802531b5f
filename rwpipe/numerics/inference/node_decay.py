"""How a kernel error falls with the number of nodes N, and how many a tolerance needs.

Gauss rules on geometric panels converge like exp(−c√N) (Bayer and Breneis, arXiv 2108.05048), and
equally spaced nodes like a power. Neither is assumed: the one that fits better is given.
"""

import enum
import math
from typing import Any, NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.rates import MIN_LEVELS, RESOLVED, Z_95

ROOT_EXPONENTIAL, POWER = "exp(-c sqrt(N))", "N^-c"

_ABSCISSAE = {ROOT_EXPONENTIAL: np.sqrt, POWER: np.log}
_WORST_MISFIT = 1.5
_FURTHEST = 2  # times the largest count; every rule has a floor, which a fit cannot see coming
_CAUTION = 0.75  # of the decay, in a forecast


def decay_law(law: str, rate: float, intercept: float, nodes: Any) -> Floats:
    """Return the size of the kernel error that a fitted law gives for these node counts."""
    return np.exp(intercept - rate * _ABSCISSAE[law](nodes))


class Decay(NamedTuple):
    law: str
    rate: float
    intercept: float
    first: float
    last: float
    """The smallest and the largest count that it rests on."""
    misfit: float
    """The largest factor between an error and the law."""
    is_steady: bool = True
    """Otherwise it is only a trend through errors that change sign or scatter."""

    def __call__(self, nodes: Any) -> Floats:
        return decay_law(self.law, self.rate, self.intercept, nodes)


class Basis(enum.StrEnum):
    """What a count of nodes rests on, from the least demanding case to the most."""

    MEASURED = "measured"
    FORECAST = "forecast"
    UNCLEAR = "unclear"
    """The kernel error is lost in noise."""
    MORE = "more"
    """More nodes are needed than were tried."""


class NodesNeeded(NamedTuple):
    nodes: float
    basis: Basis


def fit_decay(nodes: Floats, errors: Floats, stderr: Floats) -> Decay | None:
    """Over the largest counts whose errors keep one sign and follow a law down, or else a trend."""
    is_clear = np.abs(errors) > RESOLVED * stderr
    first = last = int(np.flatnonzero(is_clear).max(initial=0))
    while first > 0 and is_clear[first - 1] and errors[first - 1] / errors[first] > 1:
        first -= 1
    for start in range(first, last + 2 - MIN_LEVELS):
        decay = _closer_law(nodes[start : last + 1], errors[start : last + 1])
        # An error that levels off fits a slow law well, but says nothing of a decay.
        if decay.misfit <= min(_WORST_MISFIT, (errors[start] / errors[last]) ** (1 / 8)):
            return decay
    if len(sizes := np.abs(errors[is_clear])) < MIN_LEVELS or sizes[-1] > sizes[0] / 2:
        return None
    trend = _closer_law(nodes[is_clear], sizes)._replace(is_steady=False)
    return trend if trend(trend.first) > 2 * trend(trend.last) else None


def _closer_law(nodes: Floats, errors: Floats) -> Decay:
    logs, fits = np.log(np.abs(errors)), []
    for law, abscissa in _ABSCISSAE.items():
        slope, intercept = map(float, np.polyfit(abscissa(nodes), logs, 1))
        misfit = math.exp(np.abs(intercept + slope * abscissa(nodes) - logs).max())
        fits.append(Decay(law, -slope, intercept, float(nodes[0]), float(nodes[-1]), misfit))
    return min(fits, key=lambda decay: decay.misfit)


def nodes_needed(
    nodes: Floats, errors: Floats, stderr: Floats, allowed: float, most: int
) -> NodesNeeded:
    """The least count from which on all that were tried are within `allowed`, or a forecast."""
    sizes, doubts = np.abs(errors), Z_95 * stderr
    failing = np.flatnonzero(~(sizes + doubts < allowed))
    if (first := failing.max(initial=-1) + 1) < len(nodes):
        return NodesNeeded(float(nodes[first]), Basis.MEASURED)
    if not sizes[-1] - doubts[-1] >= allowed:
        return NodesNeeded(math.nan, Basis.UNCLEAR)
    if (decay := fit_decay(nodes, errors, stderr)) and decay.is_steady and decay.last == nodes[-1]:
        abscissa = _ABSCISSAE[decay.law]
        last_rate = math.log(sizes[-2] / sizes[-1]) / np.diff(abscissa(nodes[-2:]))[0]
        ahead = np.arange(nodes[-1] + 1, min(_FURTHEST * nodes[-1], most) + 1)
        fall = _CAUTION * min(decay.rate, last_rate) * (abscissa(ahead) - abscissa(nodes[-1]))
        if len(met := ahead[(sizes[-1] + doubts[-1]) * np.exp(-fall) < allowed]):
            return NodesNeeded(float(met[0]), Basis.FORECAST)
    return NodesNeeded(math.nan, Basis.MORE)
