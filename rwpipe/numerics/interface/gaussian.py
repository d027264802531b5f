"""Gaussian schemes: left-point sums over a driver that is linear in the Brownian motion."""

import inspect
import math
from typing import Any

import numpy as np
from pydantic import Field

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.cells import Cells, exact_cells, hybrid_cells
from rwpipe.numerics.gaussian.factor import Filter
from rwpipe.numerics.gaussian.fitted_tail import NoStateSpaceError
from rwpipe.numerics.gaussian.fractional import Fractional
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.gaussian.moving_average import MovingAverage
from rwpipe.numerics.gaussian.state_space import state_count, state_space
from rwpipe.numerics.interface.claims import drop_outdated_claims, redefines
from rwpipe.numerics.interface.faults import Shapes, fault_in, real_array
from rwpipe.numerics.interface.mesh import Mesh
from rwpipe.numerics.interface.models import AnyModel, Model
from rwpipe.numerics.interface.schemes import NORMAL_COST, Scheme

_CLAIMS_ON_DRIVER = ("cost", "max_sampled_steps", "reads_reference")
_PROBE_STEPS = 32
SAME_WEIGHTS = 0.01
"""Below this `weight_gap`, a scheme's errors are those of the left-point scheme."""


def left_point_rates(hurst: float) -> list[float]:
    """Return the two leading powers of 1/n in the left-point scheme's error."""
    return sorted([min(3 * hurst + 0.5, 2.0), 1.0])


class GaussianScheme(Scheme):
    """The base class of left-point schemes whose driver is linear in the Brownian motion.

    Set `kind`, and write `cell_weights` to replace the kernel by a constant on each cell, or
    `limit_kernel` to replace it by a sum of exponentials. The scheme then works with every `Model`.
    It gets levels that are coupled to the reference path, control variates and the exact method,
    and runs on the same compiled code as the built-in schemes.

    Attributes:
        kind: The name by which a study chooses the scheme.
        exact_cells: The number of latest cells on which the kernel itself is kept, 0 by default. It
            may be a constant or a key.
        name: A key that gives the scheme another label in tables and figures.
        keep_forward_variance: A key, false by default. If true, ψ is scaled at each time so that E
            ψ² equals the model's.

    Examples:
        Weights that are the kernel's root mean squares give the driver its exact variance t^(2H).
        In the linear model on two steps, E X² is then Δ·Δ^(2H).

        >>> import rwpipe
        >>> from rwpipe.plugin import GaussianScheme
        >>> class RootMeanSquare(GaussianScheme):
        ...     kind = "root_mean_square"
        ...     def cell_weights(self, mesh):
        ...         return mesh.cell_rms
        >>> law = rwpipe.law(hurst=0.25, steps=2, maturity=8, scheme=RootMeanSquare)
        >>> round(law.moment(2), 9)
        8.0
    """

    keep_forward_variance: bool = Field(
        default=False,
        description="Whether to scale the volatility ψ at each time so that E ψ² equals the "
        "model's, even if the scheme's driver has the wrong variance.",
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        super().__pydantic_init_subclass__()
        about = ["cell_weights", "limit_kernel"]
        drop_outdated_claims(cls, _CLAIMS_ON_DRIVER, about, base=GaussianScheme)
        cls.has_kernel_error = redefines(cls, "limit_kernel", GaussianScheme)

    def cell_weights(self, mesh: Mesh) -> Floats:
        """Give the constant that takes the kernel's place on each cell.

        The driver at the end of step i is Σₖ weights[k]·ΔW[i − k], where ΔW[i] is the Brownian
        increment of step i. On the first `exact_cells` cells, the exact integral of the kernel
        replaces that term. Forecasts also call this method for the fractional kernel on 32 steps,
        so it must work on meshes that the study does not list.

        Args:
            mesh: The `Mesh`, with the model's kernel.

        Returns:
            An array of `mesh.steps` finite weights. Those of the exact cells are ignored, and may
            be infinite.
        """
        raise NotImplementedError

    def limit_kernel(self, kernel: Kernel, maturity: float) -> Kernel:
        """Give the kernel that the scheme uses in place of the model's, as `markovian` does.

        If the scheme has no `cell_weights`, the driver of this kernel is sampled exactly. The
        kernel error and the time-step error are reported apart.

        Args:
            kernel: The model's `Kernel`.
            maturity: The maturity in years.

        Returns:
            An `ExponentialSum` with no negative rate or weight. The default is the model's kernel,
            with no kernel error.
        """
        return kernel

    @property
    def has_weights(self) -> bool:
        return redefines(type(self), "cell_weights", GaussianScheme)

    @property
    def rescales_volatility(self) -> bool:
        """Whether we keep its forward variance. A plug-in's own key of that name is its affair."""
        if not self.keep_forward_variance or self.reads_reference:
            return False
        subclasses = (cls for cls in type(self).__mro__ if cls is not GaussianScheme)
        return not any("keep_forward_variance" in inspect.get_annotations(c) for c in subclasses)

    @property
    def _kept_cells(self) -> int:
        """`exact_cells` is not declared here, so that it can be a constant or a study's key."""
        return getattr(self, "exact_cells", 0)

    def fits(self, model: AnyModel) -> bool:
        return isinstance(model, Model)

    def cells(self, kernel: Kernel, steps: int, maturity: float) -> Cells:
        """The law of its driver, for the exact method."""
        own = self.limit_kernel(kernel, maturity)
        if not self.has_weights:
            return exact_cells(own, steps, maturity)
        mesh = Mesh(getattr(kernel, "hurst", math.nan), own, steps, maturity)
        return hybrid_cells(mesh.exact, mesh.loadings(self._weights_on(mesh)), self._kept_cells)

    def _weights_on(self, mesh: Mesh) -> Floats:
        kept = self._kept_cells
        shapes: Shapes = {(mesh.steps,): "one per cell"}
        if not isinstance(kept, int) or kept < 0:
            raise fault_in(self.cell_weights, f"exact_cells is {kept!r}; make it 0, 1, 2, …")
        with np.errstate(all="ignore"):  # the kernel is infinite at 0, where a cell may be exact
            weights = real_array(self.cell_weights, "the weights", self.cell_weights(mesh), shapes)
        if len(bad := kept + np.flatnonzero(~np.isfinite(weights[kept:]))):
            problem = f"weight {bad[0]} of {mesh.steps} is {weights[bad[0]]}, not a finite number"
            raise fault_in(self.cell_weights, problem)
        return weights

    def filter(self, kernel: Kernel, steps: int, maturity: float) -> Filter | None:
        """How to sample its driver. None reads it off the reference path."""
        if self.reads_reference:
            return None
        if self.has_weights:
            return MovingAverage(self.cells(kernel, steps, maturity))
        return state_space(self.limit_kernel(kernel, maturity), steps, maturity)

    def cost(self, kernel: Kernel, steps: int, maturity: float) -> float:
        """Count the arithmetic operations for one path, with the scheme run on its own.

        Args:
            kernel: The model's `Kernel`.
            steps: The number of steps.
            maturity: The maturity in years.

        Returns:
            A positive count. The default counts the normal random numbers, and the convolution or
            the update of the exponential factors.
        """
        if not self.has_weights:
            try:
                states = state_count(self.limit_kernel(kernel, maturity), steps, maturity)
            except NoStateSpaceError:
                return steps * (2 * NORMAL_COST + 4 * steps)  # a dense factor
            return steps * (2 * NORMAL_COST + 6 * states)
        kept = min(self._kept_cells, steps)
        convolution = min(steps, 10 * math.log2(2 * steps) + 6)  # direct, or two real FFTs
        second_normal = NORMAL_COST + 2 * (kept - 1) if kept else 0
        return steps * (NORMAL_COST + second_normal + convolution)

    def slowest_rate(self, hurst: float) -> float:
        """Give the smallest exponent γ for which the time-step error may hold a term n^(−γ).

        A Gaussian scheme rarely needs to define it, since rwpipe computes from the weights how much
        variance the driver lacks. If it does, forecasts rest on the declared rate instead of the
        known powers, and are marked so.

        Args:
            hurst: The model's `roughness`, which under the fractional kernel is H.

        Returns:
            A rate in (0, 2]. With no weights, or for H ≥ ½, the default is min(3H + ½, 1).
            Otherwise it is H + ½, or 2H if the driver lacks more than twice as much variance as
            with one exact cell and cell means.
        """
        if not self.has_weights or hurst >= 0.5:
            return min(3 * hurst + 0.5, 1.0)
        # Weights that miss a share of Var V miss one of order Δ^(2H). That term is faint if the
        # share is about as small as with one exact cell and cell means.
        missed, by_cell_means = self._missed_variance(hurst)
        return hurst + 0.5 if missed <= 2 * by_cell_means else 2 * hurst

    def error_rates(self, hurst: float) -> list[float]:
        """List the leading powers of 1/n in the time-step error, for `richardson` to cancel.

        Args:
            hurst: The model's `roughness`.

        Returns:
            The exponents in ascending order. The default is min(3H + ½, 2) and 1, together with a
            third if the weights differ noticeably from the exact ones. That is `slowest_rate` for H
            < ½, and H + ½ above. If the scheme defines `slowest_rate`, the default is that rate,
            followed by `fastest_rate` if that is higher.
        """
        if redefines(type(self), "slowest_rate", GaussianScheme):
            return super().error_rates(hurst)
        of_left_point = left_point_rates(hurst)
        if not self.has_weights or hurst == 0.5 or self.weight_gap(hurst) < SAME_WEIGHTS:
            return of_left_point
        own = self.slowest_rate(hurst) if hurst < 0.5 else hurst + 0.5
        return sorted([own, *of_left_point])

    def weight_gap(self, hurst: float) -> float:
        """Return how far its driver is from the exact one, on a short mesh of unit steps.

        That is the L¹ gap in the response to ΔW, plus the variance missed.
        """
        kernel = Fractional(hurst)
        own = self.cells(kernel, _PROBE_STEPS, _PROBE_STEPS)
        exact = exact_cells(kernel, _PROBE_STEPS, _PROBE_STEPS)
        missed = own.cell_variances().sum() - exact.cell_variances().sum()
        return float(np.abs(own.loadings[:, 0] - exact.loadings[:, 0]).sum() + abs(missed))

    def _missed_variance(self, hurst: float) -> tuple[float, float]:
        """Return the variance of W^H that this scheme, and the usual hybrid one, miss.

        Both are taken at the end of a short mesh.
        """
        kernel = Fractional(hurst)
        exact = exact_cells(self.limit_kernel(kernel, 1.0), _PROBE_STEPS, 1.0)
        own, whole = self.cells(kernel, _PROBE_STEPS, 1.0), exact.cell_variances().sum()
        missed = abs(float(own.cell_variances().sum() - whole))
        by_cell_means = float((exact.loadings[1:, 1:] ** 2).sum())
        return (missed if missed > 1e-14 else 0.0), by_cell_means


def weights_and_exact_cells(scheme: GaussianScheme, mesh: Mesh) -> tuple[Floats, int]:
    """Return a scheme's checked weights, and how many cells keep the kernel in their place."""
    return scheme._weights_on(mesh), scheme._kept_cells
