"""The VIX of a square-root process. Its square is affine in the past (El Euch and Rosenbaum, 2018).

With the kernel k of V = E V + k ∗ σ√V dW, and a window of length w after the maturity T,

    VIX² = the mean of E V on the window + ∫₀ᵀ response(T − t) dX_t
    response(r) = (σ/w)·∫ k over [r, r + w]
"""

from typing import Protocol

import numpy as np

from rwpipe.numerics.affine.process import SquareRootProcess
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.exponential_sum import ExponentialSum, condensed, mean_decay
from rwpipe.numerics.quadrature import panel_rule

_FASTEST_RATE = 1e26  # per year; faster ones hold under 1e-12 of the response


class _Resolvent(Protocol):
    def integral(self, t: Floats, factor: float) -> Floats:
        """factor·∫₀ᵗ k."""

    def response(self, lag: Floats) -> Floats: ...

    def mean_response(self, lag: Floats, step: float) -> Floats:
        """The response's mean from each lag to one step more."""


class _AsExponentials:
    def __init__(self, resolvent: ExponentialSum, sigma: float, length: float) -> None:
        self._rates, self._weights = resolvent.rates, resolvent.weights
        self._of_response = sigma * self._weights * mean_decay(self._rates * length)

    def integral(self, t: Floats, factor: float) -> Floats:
        return factor * t * (mean_decay(t[:, None] * self._rates) @ self._weights)

    def response(self, lag: Floats) -> Floats:
        return ExponentialSum(self._rates, self._of_response)(lag)

    def mean_response(self, lag: Floats, step: float) -> Floats:
        return ExponentialSum(self._rates, self._of_response * mean_decay(self._rates * step))(lag)


class _AsMittagLeffler:
    """For any H. Its differences lose some digits, which sums of exponentials keep."""

    def __init__(self, process: SquareRootProcess, length: float) -> None:
        self._process, self._length = process, length

    def integral(self, t: Floats, factor: float) -> Floats:
        return factor * self._process.integrated_resolvent(t)

    def _over_window(self, lag: Floats, times: int) -> Floats:
        end, start = (self._process.integrated_resolvent(lag + w, times) for w in (self._length, 0))
        return self._process.sigma * (end - start) / self._length

    def response(self, lag: Floats) -> Floats:
        return self._over_window(lag, 1)

    def mean_response(self, lag: Floats, step: float) -> Floats:
        return (self._over_window(lag + step, 2) - self._over_window(lag, 2)) / step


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
        self._resolvent: _Resolvent = _AsMittagLeffler(process, length)
        if approximation is not None:
            terms = _reverting(approximation, process.kappa)
            self._resolvent = _AsExponentials(terms, process.sigma, length)
        elif process.is_rough:
            terms = condensed(process.resolvent, 1 / end, _FASTEST_RATE, 8)
            self._resolvent = _AsExponentials(terms, process.sigma, length)
        self._maturity, self.response = maturity, self._resolvent.response
        breaks = [t for t in process.breaks(end) if t > maturity]
        times, widths = panel_rule(np.union1d(np.linspace(maturity, end, 17), breaks), 12)
        pull = self._resolvent.integral(times, process.kappa * process.gap)
        self.mean = float(widths @ (process.base(t=times) + pull)) / length
        """E VIX²."""

    def response_on(self, steps: int) -> Floats:
        """Return the response's mean on each step of a mesh, from the first step to the last."""
        step = self._maturity / steps
        return self._resolvent.mean_response(step * np.arange(steps)[::-1], step)


def _reverting(kernel: ExponentialSum, kappa: float) -> ExponentialSum:
    """Return the k with k = K − κ·K ∗ k, from the eigenvalues of the factors' drift."""
    roots = np.sqrt(kernel.weights)
    rates, vectors = np.linalg.eigh(np.diag(kernel.rates) + kappa * np.outer(roots, roots))
    return ExponentialSum(rates.clip(0), (roots @ vectors) ** 2)
