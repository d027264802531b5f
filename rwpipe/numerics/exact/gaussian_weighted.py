"""The transform on a mesh where the volatility is Gaussian, and the exponents vary in time.

The Toeplitz structure of `gaussian_mesh` is then lost. A Riccati recursion on the driver's states
takes its place: the few of the state-space factor, or else one for each step.
"""

import math
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.affine.transform import ExponentOf
from rwpipe.numerics.arrays import Complexes, Floats, Integers
from rwpipe.numerics.gaussian.cells import Cells
from rwpipe.numerics.gaussian.state_space import StateSpace

_FACTOR_ERROR = 2e-10  # that of the state-space factor's covariance


class States(NamedTuple):
    """The arrays of `quadratic_form.log_expectation`, for a volatility that is just the driver."""

    decay: Floats
    on_xi: Floats
    on_eta: Floats
    readouts: Floats
    sizes: Integers

    @classmethod
    def of_factor(cls, factor: StateSpace) -> "States":
        """After the constant comes what the last step added, and then the factor's own states."""
        n, decay, readout = factor.steps, factor.decay.ravel(), factor.readout.ravel()
        gains = factor.gain.transpose(1, 0, 2).reshape(n, -1)
        # V_{i+1} reads the factor's states before the step, and so is a state of its own here:
        # V_{i+1} = Σ (readout/decay)·y_{i+1} + the rest, which only the last step has a part in.
        weights = readout / decay
        own_xi, own_eta = factor.direct - weights.sum(), factor.spread - gains @ weights
        return cls(
            np.r_[1.0, 0.0, decay],
            np.tile(np.r_[0.0, own_xi, np.ones(len(decay))], (n, 1)),
            np.column_stack([np.zeros(n), own_eta, gains]),
            np.tile(np.r_[0.0, 1.0, weights], (n, 1)),
            np.full(n, len(decay) + 2),
        )

    @classmethod
    def of_cells(cls, cells: Cells) -> "States":
        """After the constant come the present means of V_n, V_{n−1}, …, V_0."""
        n = cells.steps

        def by_step(rows: Floats) -> Floats:
            return np.ascontiguousarray(np.pad(rows[::-1].T, [(0, 0), (1, 1)]))

        readouts = np.zeros((n, n + 2))
        readouts[np.arange(n), n + 1 - np.arange(n)] = 1
        on_xi, on_eta = by_step(cells.response()), by_step(cells.residual_root())
        return cls(np.ones(n + 2), on_xi, on_eta, readouts, n + 2 - np.arange(n))


class WeightedGaussianMesh:
    """The volatility at the start of each step is its entry of `means` plus `slope` × the driver.

    `weights` has a row of each step's mean weight, and one of its mean square.
    """

    def __init__(
        self, states: States, means: Floats, slope: float, step: float, weights: Floats
    ) -> None:
        readouts = slope * states.readouts
        readouts[:, 0] = means
        self._system = tuple(states._replace(readouts=math.sqrt(step) * readouts))
        self._weights = weights

    def __call__(self, exponent_of: ExponentOf) -> tuple[Complexes, Floats]:
        from rwpipe.numerics.compiled.quadratic_form import log_expectation

        levels, tilts = (np.ascontiguousarray(own) for own in exponent_of(*self._weights))
        pairs = zip(levels, tilts, strict=True)
        values = np.array([log_expectation(self._system, *pair) for pair in pairs])
        rounding = 4 * np.finfo(float).eps * levels.shape[1]
        return values, rounding + _FACTOR_ERROR * np.abs(values)
