"""The general family: any scheme, as a function from our random numbers to X and Q."""

import functools
import itertools
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np

from rwpipe.numerics.affine.collocation import LimitTransform
from rwpipe.numerics.affine.process import SquareRootProcess
from rwpipe.numerics.affine.transform import AffineTransform
from rwpipe.numerics.affine.window import AffineWindow
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.interface.claims import drop_outdated_claims
from rwpipe.numerics.interface.faults import Shapes, fault_in, real_array
from rwpipe.numerics.interface.mesh import Mesh
from rwpipe.numerics.interface.models import AnyModel, Model, WithAsset
from rwpipe.numerics.interface.schemes import Scheme

Supply = Callable[[str, int], Floats]
"""A new array of `dw`, `driver`, `normals` or `uniforms`, for the given draw."""


class Noise:
    """The random numbers of a batch of paths. Each array has a row per path, and is yours."""

    def __init__(self, paths: int, steps: int, supply: Supply) -> None:
        self.paths, self.steps = paths, steps
        self._supply, self._draws = supply, itertools.count()

    @functools.cached_property
    def dw(self) -> Floats:
        """The Brownian increments, one per step. They are those of the reference path."""
        return self._supply("dw", 0)

    @functools.cached_property
    def driver(self) -> Floats:
        """V = ∫G(t − s) dW_s on that path, exactly, at the steps + 1 times of the mesh."""
        return self._supply("driver", 0)

    def normals(self) -> Floats:
        """One standard normal per step. Each call gives new ones, independent of all else."""
        return self._supply("normals", next(self._draws))

    def uniforms(self) -> Floats:
        """One uniform number per step, strictly between 0 and 1. Each call gives new ones."""
        return self._supply("uniforms", next(self._draws))

    def stretch(self, first: int, steps: int) -> "Noise":
        """Return the numbers of only some steps, to save memory. Calls are counted afresh."""
        if (narrowed := getattr(self._supply, "stretch", None)) is not None:
            return Noise(self.paths, steps, narrowed(first, steps))

        def supply(what: str, draw: int) -> Floats:
            count = steps + 1 if what == "driver" else steps
            return self._supply(what, draw)[:, first : first + count]

        return Noise(self.paths, steps, supply)


Simulator = Callable[[Noise], tuple[Floats, Floats]]
"""Gives X and Q: each either as its terms, with shape (paths, steps), or as their sum."""


class GeneralScheme(Scheme):
    """A scheme that turns random numbers into X and Q. It must give `kind` and `simulator`."""

    models: ClassVar[tuple[str, ...]] = ()
    """The kinds of the models that it simulates. By default, all that have an integrand."""

    seconds_per_step = 100e-9

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        super().__pydantic_init_subclass__()
        about = ["simulator", "tables", "trace"]
        drop_outdated_claims(cls, ["transform"], about, base=GeneralScheme)

    @abstractmethod
    def simulator(self, model: Any, mesh: Mesh) -> Simulator:
        """Work that depends on the mesh alone belongs outside the returned function."""

    def fits(self, model: AnyModel) -> bool:
        return model.kind in self.models if self.models else isinstance(model, Model)


@runtime_checkable
class HasMeshTransform(Protocol):
    """A general scheme whose law on a mesh is known. The exact method then serves it."""

    def transform(self, model: Any, mesh: Mesh) -> AffineTransform:
        """Return the transform of X and Q on this mesh."""


@runtime_checkable
class HasLimitTransform(Protocol):
    """A general scheme with a kernel error, which knows the process that it converges to."""

    def limit_transform(self, model: Any, hurst: float, maturity: float) -> AffineTransform:
        """Return the transform of X and Q in that process."""


class GeneralModel(WithAsset):
    """A model whose volatility is no function of a Gaussian driver, such as Heston's.

    It holds parameters, and general schemes that name it in `models` simulate it.
    """

    @abstractmethod
    def reference_scheme(self) -> Scheme:
        """The scheme that is run at `reference_steps`, and that errors are measured against."""

    def own_form_of(self, scheme: Scheme) -> Scheme:
        """Return the scheme that a study means by one of another family, such as `left_point`."""
        return scheme


class TransformModel(GeneralModel):
    """A model whose errors are measured against its transform, with separate noise on each level.

    `reference_scheme` serves only the payoffs that the transform does not.
    """

    @abstractmethod
    def transform(self, hurst: float, maturity: float) -> AffineTransform:
        """Return the transform of X and Q in continuous time."""

    @abstractmethod
    def response(self, mesh: Mesh) -> Floats:
        """Roughly, the change in E Q per unit of X on each step. It sizes hedges."""

    def mean_variance(self, hurst: float, maturity: float) -> float:
        """Return E Q."""
        return float(self.transform(hurst, maturity).cumulants(2)[0][1])


class SquareRootModel(TransformModel):
    """What the schemes for rough Heston read of their model."""

    @abstractmethod
    def process(self, hurst: float) -> SquareRootProcess:
        """Return the process that its variance follows."""


def affine_window(
    model: SquareRootModel, scheme: Scheme, hurst: float, maturity: float, length: float
) -> AffineWindow:
    """Return what gives the VIX under a scheme. One with a kernel of its own uses that."""
    if isinstance(scheme, HasLimitTransform):
        limit = scheme.limit_transform(model, hurst, maturity)
        assert isinstance(limit, LimitTransform), "a study refuses the VIX under any other"
        return limit.window(length)
    return AffineWindow(model.process(hurst), maturity, length)


def reference_scheme_of(model: GeneralModel) -> Scheme:
    scheme = model.reference_scheme()
    if not isinstance(scheme, GeneralScheme):
        raise fault_in(model.reference_scheme, "it must return a general scheme, as in MyScheme()")
    return scheme.unnamed()


def simulator_of(scheme: GeneralScheme, model: AnyModel, mesh: Mesh) -> Simulator:
    simulate = scheme.simulator(model, mesh)
    if not callable(simulate):
        raise fault_in(scheme.simulator, "it must return a function of the noise")
    return simulate


def terms_of(simulate: Simulator, noise: Noise) -> tuple[Floats, Floats]:
    """What a simulator gives, checked. A sum comes as a single term per path."""
    found = simulate(noise)
    if not isinstance(found, tuple | list) or len(found) != 2:
        raise fault_in(simulate, "it must return two arrays, X and Q")
    shapes: Shapes = {(noise.paths, noise.steps): "a term per path and step"}
    shapes[noise.paths,] = "a sum per path"
    x, q = (
        real_array(simulate, what, terms, shapes).reshape(noise.paths, -1)
        for what, terms in zip("XQ", found, strict=True)
    )
    return x, q


def check_terms(simulate: Simulator, x: Floats, q: Floats, steps: int) -> None:
    """Refuse what `terms_of` gave, if the asset cannot be read off it before the maturity."""
    if not x.shape[1] == q.shape[1] == steps:
        raise fault_in(
            simulate,
            "it returns X or Q as a sum per path, but a payoff on several dates and the VIX need "
            "them along the path. Return their terms, with the shape (paths, steps)",
        )
    if (q < 0).any():
        raise fault_in(simulate, "a term of Q is negative, so the asset has no law on its dates")


def sums_of(
    simulate: Simulator, noise: Noise, show: Callable[[Floats, Floats], None] | None = None
) -> tuple[Floats, Floats]:
    """X and Q, if they are numbers that can be averaged. `show` is given their terms."""
    terms = terms_of(simulate, noise)
    if show is not None:
        check_terms(simulate, *terms, noise.steps)
        show(*terms)
    x, q = (own.sum(axis=1) for own in terms)
    if len(bad := np.flatnonzero(~(np.isfinite(x + q) & (q >= 0)))):
        found = f"X = {x[bad[0]]:.3g} and Q = {q[bad[0]]:.3g} on {noise.steps} steps"
        raise fault_in(simulate, f"it gives {found}; both must be finite, and Q at least 0")
    return x, q
