"""The VIX of a square-root process. Its square is affine in the past (El Euch and Rosenbaum, 2018).

With the kernel k of V = E V + k ∗ σ√V dW, and a window of length w after the maturity T,

    VIX² = the mean of E V on the window + ∫₀ᵀ response(T − t) dX_t
    response(r) = (σ/w)·∫ k over [r, r + w]
"""

import numpy as np

from rwpipe.numerics.affine.process import SquareRootProcess
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.exponential_sum import ExponentialSum, condensed, mean_decay
from rwpipe.numerics.quadrature import panel_rule

_FASTEST_RATE = 1e26  # per year; faster ones hold under 1e-12 of the response


class AffineWindow:
    """`approximation` takes the place of the process's kernel K."""

    def __init__(
        self,
        process: SquareRootProcess,
        maturity: float,
        length: float,
        approximation: ExponentialSum | None = None,
    ) -> None:
        end = maturity + length
        if approximation is None:
            resolvent = condensed(process.resolvent, 1 / end, _FASTEST_RATE, 8)
        else:
            resolvent = _reverting(approximation, process.kappa)
        rates, weights = resolvent.rates, resolvent.weights
        self._maturity = maturity
        self.response = ExponentialSum(rates, process.sigma * weights * mean_decay(rates * length))
        breaks = [t for t in process.breaks(end) if t > maturity]
        times, widths = panel_rule(np.union1d(np.linspace(maturity, end, 17), breaks), 12)
        pull = process.kappa * process.gap * times * (mean_decay(times[:, None] * rates) @ weights)
        self.mean = float(widths @ (process.base(t=times) + pull)) / length
        """E VIX²."""

    def response_on(self, steps: int) -> Floats:
        """Return the response's mean on each step of a mesh, from the first step to the last."""
        rates, step = self.response.rates, self._maturity / steps
        on_cells = ExponentialSum(rates, self.response.weights * mean_decay(rates * step))
        return on_cells(step * np.arange(steps)[::-1])


def _reverting(kernel: ExponentialSum, kappa: float) -> ExponentialSum:
    """Return the k with k = K − κ·K ∗ k, from the eigenvalues of the factors' drift."""
    roots = np.sqrt(kernel.weights)
    rates, vectors = np.linalg.eigh(np.diag(kernel.rates) + kappa * np.outer(roots, roots))
    return ExponentialSum(rates.clip(0), (roots @ vectors) ** 2)
