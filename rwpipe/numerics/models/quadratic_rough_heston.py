"""The quadratic rough Heston model of Gatheral, Jusselin and Rosenbaum (arXiv 2001.01789).

It is in the form of Bourgey and Gatheral, *The SSR under quadratic rough Heston* (SSRN 5239929).
"""

import itertools
import math
from typing import Annotated

import numpy as np
from pydantic import Field

from rwpipe.numerics.gaussian.scaled import Scaled
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.kernels.gamma import Gamma
from rwpipe.numerics.quadrature import Rule, panel_rule, tanh_sinh
from rwpipe.numerics.schemes.hybrid import Hybrid
from rwpipe.numerics.schemes.left_point import LeftPoint
from rwpipe.numerics.schemes.quadratic_hybrid import QuadraticHybrid
from rwpipe.numerics.schemes.quadratic_left_point import QuadraticLeftPoint
from rwpipe.plugin import (
    Floats,
    Kernel,
    Mesh,
    Number,
    QuadraticForm,
    StudyError,
    TracedModel,
    VarianceCurve,
)

_PROBES = 2048
_ROUNDING = 1e-12  # of the forward variance
_NEAR_CELLS = 8  # Beyond these, k² is smooth enough on a cell for a short Gauss rule.
_NEGLIGIBLE = 1e-7  # of the VIX's largest factor
_TERMS_AT_ONCE = 64
_SLOW_HURST, _SLOW_STEPS = 0.1, 1536


class QuadraticRoughHeston(TracedModel):
    """V = Y² + c, with Y_t = y₀(t) + ∫₀ᵗ k(t − s)·√V_s dW_s and dS/S = −√V dW.

    The kernel is k(r) = ν·r^(H − ½)·exp(−λr)/Γ(H + ½), and y₀² = ξ − c − k² ∗ ξ gives E V = ξ.
    """

    kind = "quadratic_rough_heston"
    seconds_per_step = 0.0
    xi: VarianceCurve = Field(
        description="The forward variance curve ξ(t): a number, a formula in t and H, or a table. "
        "It must lie between `c` and 100."
    )
    nu: Annotated[Number, Field(ge=0, le=100)] = Field(description="The scale ν of the kernel.")
    decay: Annotated[Number, Field(ge=0, le=1000, alias="lambda")] = Field(
        description="The rate λ of the kernel's exponential decay, per year."
    )
    c: Annotated[Number, Field(ge=0, le=100)] = Field(description="The least variance c.")
    rho: Annotated[Number, Field(ge=-1, le=1)] | None = Field(
        default=-1.0,
        description="The correlation of the asset's Brownian motion with W. In the published "
        "model it is −1.",
    )

    def _gamma_kernel(self, hurst: float) -> tuple[Kernel, float]:
        """Return the kernel `gamma`, and the factor that makes it k/ν."""
        kernel = Gamma.model_validate({"lambda": self.decay}).at(hurst)
        return kernel, 1 / (math.sqrt(2 * hurst) * math.gamma(hurst + 0.5))

    def kernel(self, hurst: float) -> Kernel:
        """k without its factor ν."""
        return Scaled(*self._gamma_kernel(hurst))

    def settling_steps(self, hurst: float, length: float) -> float:
        return 2 * self.decay * length  # The variance feeds back through k².

    def least_reference_steps(self, hurst: float, maturity: float) -> float:
        """At small H a bias can stay level over hundreds of steps, and so look like none."""
        is_slow = hurst < _SLOW_HURST and self.has_random_volatility
        return max(super().least_reference_steps(hurst, maturity), _SLOW_STEPS * is_slow)

    def kernel_variance(self, hurst: float, t: Floats) -> Floats:
        """∫₀ᵗ k²."""
        kernel, scale = self._gamma_kernel(hurst)
        return (self.nu * scale) ** 2 * kernel.variance(t)

    def feedback(self, hurst: float, t: Floats) -> Floats:
        """∫₀ᵗ R, for the resolvent R = k² + k² ∗ k² + …. Each term is a gamma kernel."""
        from scipy.special import gammainc, gammaln

        total, power = np.zeros(len(t)), 2 * hurst
        size = self.nu**2 * math.gamma(power) / math.gamma(hurst + 0.5) ** 2
        for first in itertools.count(1, _TERMS_AT_ONCE):
            counts = np.arange(first, first + _TERMS_AT_ONCE)[:, None]
            with np.errstate(all="ignore"):
                if (rate := 2 * self.decay) > 1e-12:
                    logs = counts * np.log(size / rate**power)
                    logs = logs + np.log(gammainc(counts * power, rate * t))
                else:
                    logs = counts * np.log(size * t**power) - gammaln(1 + counts * power)
                total += (terms := np.exp(logs)).sum(axis=0)
            if not (terms[-1] > 1e-17 * total).any():
                break
        return total

    def forward_variance(self, hurst: float, t: Floats) -> Floats:
        return np.broadcast_to(self.xi(t=t, H=hurst), t.shape)

    def start(self, hurst: float, t: Floats) -> Floats:
        """y₀ at these times."""
        return np.sqrt(self._square_of_start(hurst, t).clip(0))

    def _square_of_start(self, hurst: float, t: Floats) -> Floats:
        left = self.forward_variance(hurst, t) - self.c
        edges = [0.0, *self.time_breaks(hurst, t.max() or 1.0), float(t.max())]
        for start, end in itertools.pairwise(edges):
            later = np.flatnonzero(t > start)
            for batch in np.array_split(later, len(later) // 4096 + 1):
                left[batch] -= self._fed_by(hurst, start, end, t[batch])
        return left

    def _fed_by(self, hurst: float, start: float, end: float, t: Floats) -> Floats:
        """Return the part of k² ∗ ξ that comes from a piece on which ξ is smooth.

        ξ's last value there takes the pole of k², which no quadrature reaches at small H.
        """
        nodes, rests, weights = tanh_sinh(16)
        width = np.minimum(t, end) - start
        inside, beyond = nodes.clip(1e-10, 1 - 1e-10), t - start - width
        last = self.forward_variance(hurst, start + width * inside[-1])
        whole, after = (self.kernel_variance(hurst, lag.clip(0)) for lag in (t - start, beyond))
        if not np.ptp(self.forward_variance(hurst, start + (end - start) * inside)):
            return last * (whole - after)
        changes = self.forward_variance(hurst, start + width[:, None] * inside) - last[:, None]
        squares = self.kernel(hurst)(beyond.clip(0)[:, None] + width[:, None] * rests) ** 2
        return last * (whole - after) + self.nu**2 * width * ((squares * changes) @ weights)

    def response(self, mesh: Mesh) -> Floats:
        from scipy.signal import fftconvolve

        hurst, left = mesh.hurst, mesh.times[::-1]
        few = mesh.maturity * np.linspace(0, 1, 33) ** 3
        worth = 1 + np.interp(left, few, self.feedback(hurst, few))
        moved = (worth * self.start(hurst, mesh.times))[:0:-1]
        return 2 * self.nu * mesh.step * fftconvolve(moved, mesh.cell_means)[mesh.steps - 1 :: -1]

    def vix_square(self, mesh: Mesh, window: float) -> QuadraticForm:
        """The forward variance after T is f + R ∗ f, where f = E[Y | F_T]² + c.

        Each step's shock reaches the window by the root mean square of k on its cell.
        """
        lags, weights = self._window_rule(mesh, window)
        weights = weights * (1 + self.feedback(mesh.hurst, (window - lags).clip(0))) / window
        means = np.sqrt(weights) * self.start(mesh.hurst, mesh.maturity + lags)
        rows = np.array([self._cell_rms(mesh, lag)[::-1] for lag in lags])
        left, sizes, right = np.linalg.svd(np.sqrt(weights)[:, None] * rows, full_matrices=False)
        kept = sizes >= _NEGLIGIBLE * sizes[0]
        offsets = means @ left[:, kept]
        constant = self.c * weights.sum() + means @ means - offsets @ offsets
        return QuadraticForm(float(constant), offsets, (sizes[:, None] * right)[kept])

    def _window_rule(self, mesh: Mesh, window: float) -> Rule:
        """The integrand has a power's singularity at both ends, and after each break of ξ."""
        breaks = np.array(self.time_breaks(mesh.hurst, mesh.maturity + window)) - mesh.maturity
        pieces = list(itertools.pairwise([0.0, *breaks[breaks > 1e-12 * window], window]))
        lags, weights = [], []
        for start, end in pieces:
            nodes, _, own = tanh_sinh(4 if start else 12, reach=2.75)
            lags.append(start + (end - start) * nodes)
            weights.append((end - start) * own)
        return np.concatenate(lags), np.concatenate(weights)

    def _cell_rms(self, mesh: Mesh, lag: float) -> Floats:
        """Return k's root mean square on each cell, with the cells moved back by this lag."""
        ends, (nodes, weights) = lag + mesh.times, panel_rule(np.array([0.0, mesh.step]), 3)
        near = np.diff(self.kernel_variance(mesh.hurst, ends[: _NEAR_CELLS + 1])).clip(0)
        far = (self.nu * mesh.kernel(ends[_NEAR_CELLS:-1, None] + nodes)) ** 2 @ weights
        return np.sqrt(np.r_[near, far] / mesh.step)

    def reference_scheme(self) -> Scheme:
        return QuadraticLeftPoint()

    def own_form_of(self, scheme: Scheme) -> Scheme:
        for gaussian, own in ((LeftPoint(), QuadraticLeftPoint), (Hybrid(), QuadraticHybrid)):
            if scheme.unnamed() == gaussian:
                return own(name=scheme.name)
        return scheme

    @property
    def has_random_volatility(self) -> bool:
        return self.nu > 0

    def check(self, hurst: float, maturity: float) -> None:
        breaks = np.outer(self.time_breaks(hurst, maturity), [1 - 1e-9, 1 + 1e-9])
        times = np.union1d(np.linspace(0, maturity, _PROBES + 1), breaks)
        xi = self.forward_variance(hurst, times)
        if len(bad := np.flatnonzero(~((self.c <= xi) & (xi <= 100)))):
            raise StudyError(
                f"xi is {xi[bad[0]]:.4g} at t = {times[bad[0]]:.3g}; as V = Y² + c, it must lie "
                f"between c = {self.c:g} and 100"
            )
        if not xi.any():
            raise StudyError("the variance stays at 0 for ever; raise xi")
        squares = self._square_of_start(hurst, times)
        if len(bad := np.flatnonzero(squares < -_ROUNDING * xi.max())):
            at = bad[0]
            raise StudyError(
                f"no model has these parameters at H = {hurst:g}. From t = {times[at]:.3g} on, c "
                f"and the variance of Y together exceed xi = {xi[at]:.4g}, so that y0² = xi − c − "
                "k² ∗ xi is negative. Lower nu or c, raise lambda, or let xi fall less"
            )
