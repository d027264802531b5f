"""Models with no Gaussian driver and no transform, whose schemes follow one Brownian motion."""

from abc import abstractmethod
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.interface.general import GeneralModel, TransformModel
from rwpipe.numerics.interface.mesh import Mesh


class TracedModel(GeneralModel):
    """A `GeneralModel` whose schemes get control variates if they are `TracedScheme` classes.

    Set `kind`, and write `reference_scheme`, `forward_variance` and `response`. All levels share
    the Brownian increments `noise.dw` of the reference mesh, and there is no `noise.driver`.

    To support the VIX, also write a method `vix_square(mesh, window)`. It takes the `Mesh` and the
    length of the window in years, and returns VIX² at the mesh's maturity as a `QuadraticForm` in
    the increments of X.

    Examples:
        A lognormal variance v₀·exp(ηW − η²t/2). A unit of X at time t raises E Q by about
        η·√v₀·(T − t), and E X² = v₀·T on every mesh.

        >>> import numpy as np
        >>> import rwpipe
        >>> from rwpipe.plugin import Number, Trace, TracedModel, TracedScheme
        >>> class Lognormal(TracedModel):
        ...     kind = "lognormal"
        ...     v0: Number = 0.04
        ...     eta: Number = 0.5
        ...     def reference_scheme(self):
        ...         return Frozen()
        ...     def forward_variance(self, hurst, t):
        ...         return np.full_like(t, self.v0)
        ...     def response(self, mesh):
        ...         return self.eta * self.v0**0.5 * (mesh.maturity - mesh.times[1:])
        >>> class Frozen(TracedScheme):
        ...     kind = "frozen"
        ...     models = ("lognormal",)
        ...     def tables(self, model, mesh):
        ...         return {"constants": np.array([model.v0, model.eta, mesh.step])}
        ...     def trace(self, tables, noise, edges):
        ...         v0, eta, step = tables["constants"]
        ...         def total(terms):
        ...             return np.pad(terms.cumsum(axis=1), [(0, 0), (1, 0)])
        ...         v = v0 * np.exp(total(eta * noise.dw - eta**2 * step / 2))
        ...         x = total(np.sqrt(v[:, :-1]) * noise.dw)[:, edges]
        ...         q = total(v[:, :-1] * step)[:, edges]
        ...         outlook = q + v[:, edges] * step * (noise.steps - edges)
        ...         return Trace(x[:, -1], q[:, -1], x, q, outlook, spent=q)
        >>> study = {"model": Lognormal, "hurst": 0.5, "payoffs": {"square": "x^2"}}
        >>> sampling = {"steps": 4, "reference_steps": 16, "samples": 4000}
        >>> summary = rwpipe.run_study(study | sampling, methods="control_variates")
        >>> round(summary.value.item(), 3)
        0.04
    """

    @abstractmethod
    def forward_variance(self, hurst: float, t: Floats) -> Floats:
        """Give the mean of the instantaneous variance.

        Args:
            hurst: The Hurst index H.
            t: An array of times.

        Returns:
            E ψ² at each time.
        """

    @abstractmethod
    def response(self, mesh: Mesh) -> Floats:
        """Estimate how much a move of X on each step changes the conditional mean of Q.

        It affects only the sizes of the hedges, so a rough answer adds no bias.

        Args:
            mesh: The `Mesh`.

        Returns:
            An array with the change in E Q per unit of X, for each of the `mesh.steps` steps.
        """

    def mean_variance(self, hurst: float, maturity: float) -> float:
        """Return E Q, roughly."""
        times = maturity * (np.arange(256) + 0.5) / 256
        return maturity * float(self.forward_variance(hurst, times).mean())


ModelWithTraces = TracedModel | TransformModel
"""Under these, each level is simulated on its own, and is hedged on its own traces."""


class QuadraticForm(NamedTuple):
    """The function constant + ‖offsets + loadings·ΔX‖² of the vector ΔX of the increments of X.

    The method `vix_square` of a `TracedModel` returns one.

    Attributes:
        constant: A number.
        offsets: An array with an entry for each factor.
        loadings: An array with shape (factors, steps), with the largest factor first.

    Examples:
        One factor on two steps, for one path, gives 1 + (2 + 3·1 + 4·0.5)².

        >>> import numpy as np
        >>> from rwpipe.plugin import QuadraticForm
        >>> form = QuadraticForm(1.0, offsets=np.array([2.0]), loadings=np.array([[3.0, 4.0]]))
        >>> form.at(np.array([[1.0], [0.5]])).tolist()
        [50.0]
    """

    constant: float
    offsets: Floats
    loadings: Floats

    def at(self, shocks: Floats) -> Floats:
        """Evaluate the form.

        Args:
            shocks: The increments of X, with shape (steps, paths).

        Returns:
            An array with a value for each path.
        """
        return self.constant + ((self.offsets[:, None] + self.loadings @ shocks) ** 2).sum(axis=0)


@runtime_checkable
class HasQuadraticVix(Protocol):
    """A traced model whose forward variance is a quadratic form in the past."""

    def vix_square(self, mesh: Mesh, window: float) -> QuadraticForm:
        """Return VIX² at the mesh's maturity, for a window of this length."""
