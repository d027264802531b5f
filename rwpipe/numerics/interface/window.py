"""The law of the VIX under a Gaussian driver, with one scheme and one rule on the window."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import LANES
from rwpipe.numerics.gaussian import window
from rwpipe.numerics.interface.forward_variance import restoring_scale
from rwpipe.numerics.interface.gaussian import GaussianScheme, weights_and_exact_cells
from rwpipe.numerics.interface.mesh import Mesh
from rwpipe.numerics.interface.models import Integrand, Model
from rwpipe.numerics.payoffs.vix import Window
from rwpipe.numerics.quadrature import Rule, panel_rule

MAX_WEIGHTED_STEPS = 2**12
"""Under a scheme with weights, the work on the window grows like the square of the steps."""

_NODES_AT_ONCE = 256
_HERMITE_NODES, _HERMITE_WEIGHTS = hermegauss(20)


@dataclass(frozen=True, eq=False)
class WindowLaw:
    """VIX² = Σ weight × E[ψ(u, Y(u) + N)²] over the nodes u, for a normal N that Y leaves open."""

    model: Model
    hurst: float
    times: Floats
    weights: Floats
    loadings: Floats
    """Those of Y on its principal components, as (node, component)."""
    variances: Floats
    """Those of Y + N."""

    def square(self, loadings: Floats) -> Callable[[Floats], Floats]:
        """Return VIX² as a function of the normals behind these loadings, as (path, normal).

        Any variance that the loadings lack is added to N's, which keeps E VIX² as it is.
        """
        unknown = (self.variances - (loadings**2).sum(axis=1)).clip(0)
        parts = []
        for own in np.array_split(np.arange(len(unknown)), len(unknown) // _NODES_AT_ONCE + 1):
            padding = 0, -len(own) % (2 * LANES)  # so that a model may take its compiled route
            rows, weights = np.pad(own, padding, "edge"), np.pad(self.weights[own], padding)
            expected = self._expected_square(self.times[None, rows], unknown[None, rows])
            parts.append((np.ascontiguousarray(loadings[rows].T), expected, weights))

        def square(normals: Floats) -> Floats:
            total = np.zeros(len(normals))
            for part, expected, weights in parts:
                means = (normals @ part)[:, None]
                total += np.broadcast_to(expected(means), means.shape)[:, 0] @ weights
            return total

        return square

    def _expected_square(self, times: Floats, variances: Floats) -> Integrand:
        if (closed := self.model.expected_square(self.hurst, times, variances)) is not None:
            return closed
        psi, spreads = self.model.integrand(self.hurst, times), np.sqrt(variances)
        rule = list(zip(_HERMITE_NODES, _HERMITE_WEIGHTS / math.sqrt(2 * math.pi), strict=True))
        return lambda mean: np.asarray(sum(w * psi(mean + z * spreads) ** 2 for z, w in rule))


def window_law(
    model: Model,
    scheme: GaussianScheme,
    hurst: float,
    steps: int | None,
    maturity: float,
    terms: Window,
) -> WindowLaw:
    """A level of n steps has n cells on the window. With None, it is the scheme's limit."""
    kernel = scheme.limit_kernel(model.kernel(hurst), maturity)
    if steps is None:
        lags, weights = _limit_rule(model, hurst, maturity, terms.length)
    else:
        lags, weights = terms.nodes(steps)
    times = maturity + lags
    variances, loadings = kernel.variance(times), window.true_loadings(kernel, maturity)
    if steps is not None and scheme.has_weights:
        step = maturity / steps
        count = steps + math.ceil(terms.length / step) + 1
        mesh = Mesh(hurst, kernel, count, count * step)  # The scheme runs on over the window.
        own, kept = weights_and_exact_cells(scheme, mesh)
        missed = np.where(np.arange(count) < kept, 0, mesh.exact.cell_variances() - step * own**2)
        variances = variances - np.interp(times, mesh.times, np.r_[0, np.cumsum(missed)])
        if kept < steps:
            ratios = np.divide(own, mesh.cell_means, out=0 * missed, where=mesh.cell_means != 0)
            loadings = window.cell_loadings(kernel, step, steps, kept, ratios)
    components = window.principal_components(
        window.Basis.on(terms.length, loadings).at(lags), weights
    )
    if scheme.rescales_volatility:
        weights = weights * restoring_scale(model, hurst, times, variances) ** 2
    return WindowLaw(model, hurst, times, weights, components, variances)


def breaks_on_window(model: Model, hurst: float, maturity: float, length: float) -> Floats:
    """Return the times after the maturity at which a curve of the model jumps or bends."""
    lags = np.array(model.time_breaks(hurst, maturity + length)) - maturity
    return lags[lags > 1e-12 * length]


def _limit_rule(model: Model, hurst: float, maturity: float, length: float) -> Rule:
    """Its panels shrink towards the maturity, where Y is rough."""
    edges = length * np.r_[0, 4.0 ** np.arange(-16, -1), np.arange(1, 5) / 4]
    breaks = breaks_on_window(model, hurst, maturity, length)
    lags, weights = panel_rule(np.union1d(edges, breaks), 8)
    return lags, weights / length
