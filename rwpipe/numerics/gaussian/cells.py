"""The joint law of a driver and its Brownian increments on a mesh, cell by cell."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.quadrature import GRADED_START, Rule, graded_rule, panel_rule

_DEGREE = 19  # beyond the first cell, the coefficients fall like 5.8^(−degree)


@dataclass(frozen=True, eq=False)
class Cells:
    """V_i = Σ_k loadings[k]·z_{i−1−k} + √white·z′_i, for standard normal vectors z and z′.

    z_j holds the Legendre coefficients of dW on cell j, so z_j[0] = ΔW_j/√Δ. `white` is the
    variance of the kernel's singular part, which no other V_i shares.
    """

    loadings: Floats
    white: float
    step: float

    @property
    def steps(self) -> int:
        return len(self.loadings)

    def cell_variances(self) -> Floats:
        """What the cell at each lag adds to Var V."""
        variances = (self.loadings**2).sum(axis=1)
        variances[0] += self.white
        return variances

    def covariance_rows(self) -> Iterator[Floats]:
        """Cov(V_i, V_j) for j = 1…i, for each i = 1…n."""
        row = np.zeros(0)
        for i, loading in enumerate(self.loadings):
            row = self.loadings[: i + 1] @ loading + np.r_[self.white if i == 0 else 0.0, row]
            yield row

    def response(self) -> Floats:
        """Cov(V_i, ΔW_j/√Δ) for i = 1…n and j = 0…n − 1."""
        lags = np.subtract.outer(*[np.arange(self.steps, dtype=np.int32)] * 2)
        return np.tril(self.loadings[:, 0][lags])

    def residual_root(self) -> Floats:
        """The Cholesky factor of Cov(V_1…V_n | all ΔW).

        It is built from its own terms, not as a difference, so it holds as H → ½.
        """
        residual = Cells(self.loadings[:, 1:], self.white, self.step)
        lower = np.zeros((self.steps, self.steps))
        for i, row in enumerate(residual.covariance_rows()):
            lower[i, : i + 1] = row
        if lower[-1, -1] == 0:
            return lower
        lower[np.diag_indices(self.steps)] *= 1 + 1e-14
        return np.linalg.cholesky(lower)


def centred(values: Floats, weights: Floats) -> Floats:
    """Values minus their mean along the last axis; a constant gives exactly zero."""
    shifted = values - values[..., -1:]
    return shifted - (shifted @ weights)[..., None]


def first_cell(kernel: Kernel, step: float) -> tuple[float, Floats, float]:
    """The mean of √Δ·G on the first cell, the rest on the graded rule, and its variance."""
    nodes, weights = graded_rule()
    values = math.sqrt(step) * kernel(step * nodes)
    rest = centred(values, weights)
    head = float(kernel.head_variance(np.array(step * GRADED_START))) if rest.any() else 0.0
    return float(values @ weights), rest, float(rest**2 @ weights) + head


def _project(rest: Floats, rule: Rule) -> Floats:
    nodes, weights = rule
    basis = legvander(2 * nodes - 1, _DEGREE) * np.sqrt(2 * np.arange(_DEGREE + 1) + 1)
    return (rest * weights) @ basis[:, 1:]


def exact_cells(kernel: Kernel, steps: int, maturity: float) -> Cells:
    """The law of V_t = ∫₀ᵗ G(t − s) dW_s at the mesh points."""
    step = maturity / steps
    mean, rest, variance = first_cell(kernel, step)
    first = _project(rest, graded_rule())
    nodes, weights = rule = panel_rule(np.array([0.0, 1.0]), 24)
    values = math.sqrt(step) * kernel(step * (np.arange(1, steps)[:, None] + nodes))
    later = np.column_stack([values @ weights, _project(centred(values, weights), rule)])
    return Cells(
        np.vstack([np.r_[mean, first], later]), max(variance - float(first @ first), 0), step
    )


def hybrid_cells(exact: Cells, loadings: Floats, kept: int) -> Cells:
    """The first `kept` cells as they are, and each later one with one loading, on ΔW/√Δ."""
    if kept == 0:
        return Cells(loadings[:, None], 0.0, exact.step)
    first = np.r_[exact.loadings[:kept, 0], loadings[kept:]]
    if kept == 1:  # no other V_i shares the rest of the first cell
        white = exact.white + float((exact.loadings[0, 1:] ** 2).sum())
        return Cells(first[:, None], white, exact.step)
    rest = exact.loadings[:, 1:] * (np.arange(exact.steps) < kept)[:, None]
    return Cells(np.column_stack([first, rest]), exact.white, exact.step)
