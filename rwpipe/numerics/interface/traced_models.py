"""Models with no Gaussian driver and no transform, whose schemes follow one Brownian motion."""

from abc import abstractmethod
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.interface.general import GeneralModel, TransformModel
from rwpipe.numerics.interface.mesh import Mesh


class TracedModel(GeneralModel):
    """A general model whose traced schemes get control variates.

    Its levels share the Brownian increments of the reference mesh. There is no `noise.driver`.
    """

    @abstractmethod
    def forward_variance(self, hurst: float, t: Floats) -> Floats:
        """E V at these times."""

    @abstractmethod
    def response(self, mesh: Mesh) -> Floats:
        """Roughly, the change in E Q per unit of X on each step. It sizes hedges."""

    def mean_variance(self, hurst: float, maturity: float) -> float:
        """Return E Q, roughly."""
        times = maturity * (np.arange(256) + 0.5) / 256
        return maturity * float(self.forward_variance(hurst, times).mean())


ModelWithTraces = TracedModel | TransformModel
"""Under these, each level is simulated on its own, and is hedged on its own traces."""


class QuadraticForm(NamedTuple):
    """constant + |offsets + loadings·shocks|², for the increments of X as shocks.

    `loadings` is (factor, step), with the largest factor first.
    """

    constant: float
    offsets: Floats
    loadings: Floats

    def at(self, shocks: Floats) -> Floats:
        """Evaluate it on shocks of shape (step, path)."""
        return self.constant + ((self.offsets[:, None] + self.loadings @ shocks) ** 2).sum(axis=0)


@runtime_checkable
class HasQuadraticVix(Protocol):
    """A traced model whose forward variance is a quadratic form in the past."""

    def vix_square(self, mesh: Mesh, window: float) -> QuadraticForm:
        """Return VIX² at the mesh's maturity, for a window of this length."""
