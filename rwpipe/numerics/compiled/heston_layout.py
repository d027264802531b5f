"""What the loops of both Heston models and their callers agree on. It needs no Numba."""

EULER, IVI, HQE, THREE_POINT = range(4)
"""The rules for a step."""

TOTALS = 5
MARTINGALE, VARIANCE, OUTLOOK, SPENT, OTHER = range(TOTALS)
"""Running totals: those of a `Trace`, then the last V, or X under the three-point rule."""

MEAN, RESPONSE, WEIGHT = range(3)
"""Per step: the level with no shocks, the change in E Q per move, and a weight for the rule."""

SLOW_STATES = 6
"""In the quadratic model, these stand for the past when E Q is updated."""

WIDTH = 32
"""Paths at a time."""
