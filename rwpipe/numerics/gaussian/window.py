"""What is known at the maturity T of the driver at later times: Y(u) = ∫₀ᵀ G(u − s) dW_s.

Y is smooth in u, so a few normals carry it on a whole window, however fine its nodes.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.quadrature import Rule, panel_rule

Loadings = Callable[[Floats], Floats]
"""For each time after the maturity, a row of Y's loadings on independent standard normals."""

MOST_COMPONENTS = 16

_PROBES = np.unique(np.r_[0, np.geomspace(1e-11, 1, 45), np.linspace(0, 1, 17)])
_NEGLIGIBLE = 1e-5  # of the first component's deviation; a price changes by its square at most
_ROWS_AT_ONCE = 256


@functools.cache
def _past_rule() -> Rule:
    """Return a rule on (0, 1) that resolves the kernel at the smallest lag of any window."""
    return panel_rule(np.r_[4.0 ** np.arange(-27, -1), np.arange(1, 9) / 8], 12)


def true_loadings(kernel: Kernel, past: float) -> Loadings:
    """Return those of the kernel itself, over the last `past` years."""
    nodes, weights = _past_rule()
    whole = float(kernel.variance(np.array([past]))[0])

    def loadings(lags: Floats) -> Floats:
        rows = kernel(lags[:, None] + past * nodes) * np.sqrt(past * weights)
        # At the maturity itself, much of the variance lies at lags below the rule's reach.
        rest = (lags == 0) * np.sqrt((whole - (rows**2).sum(axis=1)).clip(0))
        return np.column_stack([rows, rest])

    return loadings


def cell_loadings(kernel: Kernel, step: float, steps: int, kept: int, ratios: Floats) -> Loadings:
    """Return those of a scheme that knows only ΔW on all but the last `kept` of its steps.

    It gives each of those the kernel's mean there, times `ratios` at that many steps' lag.
    """
    recent = true_loadings(kernel, kept * step) if kept else None
    cells, lagged = np.arange(kept, steps), np.arange(kept, len(ratios))

    def loadings(lags: Floats) -> Floats:
        starts = lags[:, None] + step * cells
        nodes, weights = panel_rule(np.array([0.0, 1.0]), 8)
        means = kernel(starts[..., None] + step * nodes) @ weights
        if recent is None:
            nodes, weights = _past_rule()
            means[:, 0] = kernel(lags[:, None] + step * nodes) @ weights
        rows = math.sqrt(step) * means * np.interp(starts / step, lagged, ratios[kept:])
        return rows if recent is None else np.hstack([recent(lags), rows])

    return loadings


class Basis(NamedTuple):
    """Some loadings, in the few directions that matter on a window. The largest comes first."""

    loadings: Loadings
    directions: Floats

    @classmethod
    def on(cls, length: float, loadings: Loadings) -> "Basis":
        emphasis = np.sqrt(np.gradient(_PROBES))[:, None]
        rows = emphasis * loadings(length * _PROBES)
        directions = np.linalg.svd(rows, full_matrices=False)[2].T
        # The signs of singular vectors differ between libraries.
        largest = np.abs(directions).argmax(axis=0)
        signs = np.sign(directions[largest, np.arange(directions.shape[1])])
        signs[0] = math.copysign(1, (emphasis * rows).sum(axis=0) @ directions[:, 0])
        return cls(loadings, directions * signs)

    def at(self, lags: Floats) -> Floats:
        parts = np.array_split(lags, len(lags) // _ROWS_AT_ONCE + 1)
        return np.vstack([self.loadings(part) @ self.directions for part in parts])


def principal_components(loadings: Floats, weights: Floats) -> Floats:
    """Return the loadings on the components that matter under these weights of the nodes."""
    _, sizes, directions = np.linalg.svd(np.sqrt(weights)[:, None] * loadings, full_matrices=False)
    count = np.clip((sizes > _NEGLIGIBLE * sizes[0]).sum(), 1, MOST_COMPONENTS)
    components = loadings @ directions[:count].T
    components[:, 0] *= math.copysign(1, weights @ components[:, 0])
    return components
