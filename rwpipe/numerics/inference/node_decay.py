"""How a kernel error falls with the number of nodes N, and how many a tolerance needs.

Gauss rules on geometric panels converge like exp(−c√N) (Bayer and Breneis, arXiv 2108.05048), and
equally spaced nodes like a power. Neither is assumed: the one that fits better is given.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.rates import MIN_LEVELS, RESOLVED, Z_95

ROOT_EXPONENTIAL, POWER = "exp(-c sqrt(N))", "N^-c"

_ABSCISSAE = {ROOT_EXPONENTIAL: np.sqrt, POWER: np.log}
_WORST_MISFIT = math.log(1.5)
_FURTHEST = 2  # times the largest count; every rule has a floor, which a fit cannot see coming
_CAUTION = 0.75  # of the decay, in a forecast


class Decay(NamedTuple):
    law: str
    rate: float
    intercept: float
    first: float
    last: float
    """The smallest and the largest count that it rests on."""

    def __call__(self, nodes: Any) -> Floats:
        return np.exp(self.intercept - self.rate * _ABSCISSAE[self.law](nodes))


class NodesNeeded(NamedTuple):
    nodes: float
    basis: str
    """`measured`, `forecast`, `more` than were tried, or `unclear` for noise."""


def fit_decay(nodes: Floats, errors: Floats, stderr: Floats) -> Decay | None:
    """Over the largest counts whose errors stand clear of the noise, keep one sign and fall."""
    is_clear = np.abs(errors) > RESOLVED * stderr
    first = last = int(np.flatnonzero(is_clear).max(initial=0))
    while first > 0 and is_clear[first - 1] and errors[first - 1] / errors[first] > 1:
        first -= 1
    runs = (slice(start, last + 1) for start in range(first, last + 2 - MIN_LEVELS))
    fits = (_closer_law(nodes[run], np.log(np.abs(errors[run]))) for run in runs)
    return next(filter(None, fits), None)


def _closer_law(nodes: Floats, logs: Floats) -> Decay | None:
    misfits = {}
    for law, abscissa in _ABSCISSAE.items():
        slope, intercept = np.polyfit(abscissa(nodes), logs, 1)
        decay = Decay(law, -float(slope), float(intercept), float(nodes[0]), float(nodes[-1]))
        misfits[decay] = np.abs(np.log(decay(nodes)) - logs).max()
    best = min(misfits, key=misfits.__getitem__)
    # An error that levels off fits a slow law well, but says nothing of a decay.
    return best if misfits[best] <= min(_WORST_MISFIT, (logs[0] - logs[-1]) / 8) else None


def nodes_needed(
    nodes: Floats, errors: Floats, stderr: Floats, allowed: float, most: int
) -> NodesNeeded:
    """The least count from which on all that were tried are within `allowed`, or a forecast."""
    sizes, doubts = np.abs(errors), Z_95 * stderr
    failing = np.flatnonzero(~(sizes + doubts < allowed))
    if (first := failing.max(initial=-1) + 1) < len(nodes):
        return NodesNeeded(float(nodes[first]), "measured")
    if not sizes[-1] - doubts[-1] >= allowed:
        return NodesNeeded(math.nan, "unclear")
    if (decay := fit_decay(nodes, errors, stderr)) and decay.last == nodes[-1]:
        abscissa = _ABSCISSAE[decay.law]
        last_rate = math.log(sizes[-2] / sizes[-1]) / np.diff(abscissa(nodes[-2:]))[0]
        ahead = np.arange(nodes[-1] + 1, min(_FURTHEST * nodes[-1], most) + 1)
        fall = _CAUTION * min(decay.rate, last_rate) * (abscissa(ahead) - abscissa(nodes[-1]))
        if len(met := ahead[(sizes[-1] + doubts[-1]) * np.exp(-fall) < allowed]):
            return NodesNeeded(float(met[0]), "forecast")
    return NodesNeeded(math.nan, "more")
