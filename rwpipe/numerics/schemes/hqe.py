"""Gatheral's hybrid quadratic-exponential scheme, from *Efficient simulation of affine forward
variance models* (2022)."""

import math

import numpy as np

from rwpipe.numerics.affine.history import history_of
from rwpipe.numerics.compiled.heston_layout import HQE, MARTINGALE, OTHER, OUTLOOK, SPENT
from rwpipe.numerics.gaussian.cells import exact_cells, first_cell
from rwpipe.numerics.interface.general import SquareRootModel
from rwpipe.numerics.interface.traced import RunningSums
from rwpipe.numerics.schemes.heston import (
    UNIFORM_COST,
    HestonScheme,
    trapezoid_sums,
)
from rwpipe.numerics.schemes.loops import tables_of
from rwpipe.plugin import NORMAL_COST, Floats, Mesh, Noise, Tables

_FLOOR = 1e-10  # of the largest forward variance


class Hqe(HestonScheme):
    """V is a sum of two of Andersen's QE draws, of which the first also moves X."""

    kind = "hqe"
    is_martingale = False
    rule_of_step = HQE
    step_cost = 2 * (NORMAL_COST + UNIFORM_COST + 45) + 15
    seconds_per_step = 16e-9

    def tables(self, model: SquareRootModel, mesh: Mesh) -> Tables:
        process, n, step = model.process(mesh.hurst), mesh.steps, mesh.step
        kernel, forward = process.resolvent, process.forward_variance(n, mesh.maturity)
        shared, _, own_variance = first_cell(kernel, step)
        spreads = process.sigma * shared, process.sigma * math.sqrt(own_variance)
        cells = exact_cells(kernel, n, mesh.maturity)
        weights = process.sigma * np.sqrt(cells.cell_variances() / step)
        if not process.is_rough:  # The kernel then oscillates.
            weights = np.copysign(weights, cells.loadings[:, 0])
        responses = trapezoid_sums(np.r_[spreads[0] / math.sqrt(step), weights[1:]], step)
        return tables_of(
            constants=[_FLOOR * forward.max(), 1 / (1 + 2 * mesh.hurst), step, *spreads, step**0.5],
            columns=[forward[1:], responses, np.r_[np.full(n - 1, step), step / 2]],
            history=history_of(weights[1:], kernel, step),
            start={OUTLOOK: float(np.trapezoid(forward, dx=step)), OTHER: forward[0]},
        )

    def numbers(self, noise: Noise) -> list[Floats]:
        return [noise.normals(), noise.uniforms(), noise.normals(), noise.uniforms()]

    def terminal(self, totals: Floats) -> tuple[Floats, Floats]:
        return totals[MARTINGALE], totals[SPENT]

    def running_sums(self, model: SquareRootModel, mesh: Mesh) -> RunningSums:
        return RunningSums(lambda trace: (trace.martingale.T, trace.spent.T))

    def slowest_rate(self, hurst: float) -> float:
        return min(2 * hurst, 1.0)

    def remark(self, model: SquareRootModel, hurst: float, maturity: float) -> str:
        return f"HQE keeps its forecast of the variance above {_FLOOR:g} of the largest mean."

    @property
    def title(self) -> str:
        return "HQE"
