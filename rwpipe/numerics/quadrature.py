"""Quadrature rules, each as (nodes, weights)."""

import functools

import numpy as np
from numpy.polynomial.legendre import leggauss, legint, legroots, legval, legvander

from rwpipe.numerics.arrays import Floats

Rule = tuple[Floats, Floats]

GRADED_START = 2.0**-100

_gauss_legendre = functools.cache(leggauss)


def panel_rule(edges: Floats, order: int) -> Rule:
    """Gauss–Legendre on each interval between neighbouring edges."""
    nodes, weights = _gauss_legendre(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


@functools.cache
def graded_rule() -> Rule:
    """A rule on [GRADED_START, 1] that resolves a power or a fast exponential at 0."""
    edges = np.concatenate([4.0 ** np.arange(-50, -1), np.arange(1, 9) / 8])
    return panel_rule(edges, 16)


def tanh_sinh(per_unit: int, reach: float = 3.5) -> tuple[Floats, Floats, Floats]:
    """Nodes x, their complements 1 − x, and weights on (0, 1). Every second node is a rule too.

    A `reach` of 4 comes close enough to the ends for a singularity like x^(−½).
    """
    t = np.arange(-int(reach * per_unit), int(reach * per_unit) + 1) / per_unit
    nodes = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
    return nodes, nodes[::-1], np.pi * np.cosh(t) * nodes * nodes[::-1] / per_unit


def radau_collocation(stages: int) -> tuple[Floats, Floats]:
    """The nodes on (0, 1] and the matrix of Radau IIA. Its last row holds the weights."""
    roots = np.r_[np.real(legroots(np.r_[np.zeros(stages - 1), -1, 1]))[:-1], 1.0]
    integrals = legval(roots, legint(np.eye(stages), lbnd=-1)).T / 2
    return (roots + 1) / 2, integrals @ np.linalg.inv(legvander(roots, stages - 1))


def gauss_rule(points: Floats, masses: Floats, order: int) -> Rule:
    """The Gauss rule of a discrete positive measure, by Lanczos iteration."""
    if len(points) <= order:
        return points, masses
    basis = np.sqrt(masses / masses.sum())[None]
    while len(basis) < order:
        vector = points * basis[-1]
        for _ in range(2):
            vector = vector - basis.T @ (basis @ vector)
        length = np.linalg.norm(vector)
        if length <= 1e-13 * np.abs(points).max():
            break
        basis = np.vstack([basis, vector / length])
    nodes, vectors = np.linalg.eigh((basis * points) @ basis.T)
    return nodes, masses.sum() * vectors[0] ** 2
