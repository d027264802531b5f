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
    """The random numbers for a batch of paths on one mesh, which a `Simulator` receives.

    Each array has a row for each path, and you may overwrite it. Use no other random numbers, so
    that a path is the same however the work is divided.

    **Within one level,** each call of `normals` or `uniforms` gives numbers that are independent of
    each other, of every other call, and of `dw` and `driver`.

    **Different levels and schemes are not independent.** They share these numbers:

    - Except under rough Heston, `dw` and `driver` come from one reference path, on every mesh and
      for every scheme.
    - Calls of `normals` and `uniforms` are counted together. The k-th call is determined by the
      seed, the path and the index of the step, whatever the scheme and the mesh. So two schemes
      that make the same calls get the same numbers, and a mesh of 8 steps starts with the numbers
      of a mesh of 4 steps. Since those belong to other times, this does not keep the paths of two
      meshes close.
    - Under rough Heston there is no reference path, and `dw` is shared by the index of the step in
      the same way, scaled by √Δ.
    - Under a `TracedModel`, the first call is coupled across meshes if it is `normals`. On a coarse
      step it combines the reference mesh's increments and first normals within that step, so as to
      follow the part of ∫G(t − s) dW_s over the step that is independent of the step's `dw`. Here t
      is the end of the step.

    Attributes:
        paths: The number of paths in the batch.
        steps: The number of steps.

    Examples:
        rwpipe makes the noise and passes it to your simulator. This one replaces the Brownian
        increments by independent steps of ±√Δ, so X is a random walk with Q = T.

        >>> import numpy as np
        >>> import rwpipe
        >>> from rwpipe.plugin import GeneralScheme, Noise
        >>> class Walk(GeneralScheme):
        ...     kind = "walk"
        ...     def simulator(self, model, mesh):
        ...         def simulate(noise: Noise):
        ...             moves = np.where(noise.uniforms() < 0.5, -1, 1) * mesh.step**0.5
        ...             return moves, np.full((noise.paths, noise.steps), mesh.step)
        ...         return simulate
        >>> "the martingale property" in rwpipe.check(plugins=[Walk], hurst=0.1)[0]
        True
    """

    def __init__(self, paths: int, steps: int, supply: Supply) -> None:
        self.paths, self.steps = paths, steps
        self._supply, self._draws = supply, itertools.count()

    @functools.cached_property
    def dw(self) -> Floats:
        """The Brownian increments, with shape (paths, steps) and variance Δ."""
        return self._supply("dw", 0)

    @functools.cached_property
    def driver(self) -> Floats:
        """The exact driver V at the times of the mesh, with shape (paths, steps + 1).

        Its values at the starts of the steps are `driver[:, :-1]`. Under rough Heston or a
        `TracedModel` there is none, and reading it raises a `StudyError`.
        """
        return self._supply("driver", 0)

    def normals(self) -> Floats:
        """Draw new standard normal numbers.

        Returns:
            An array with shape (paths, steps).
        """
        return self._supply("normals", next(self._draws))

    def uniforms(self) -> Floats:
        """Draw new uniform numbers, strictly between 0 and 1.

        Returns:
            An array with shape (paths, steps).
        """
        return self._supply("uniforms", next(self._draws))

    def stretch(self, first: int, steps: int) -> "Noise":
        """Restrict the noise to some consecutive steps, which saves memory on a long mesh.

        A stretch counts its calls from the start, so its k-th call gives those columns of the whole
        noise's k-th call. Do not draw for the same step from both, or from two stretches that
        overlap, as the numbers would repeat.

        Args:
            first: The index of the first step, counted from 0.
            steps: The number of steps.

        Returns:
            A `Noise` for those steps.
        """
        if (narrowed := getattr(self._supply, "stretch", None)) is not None:
            return Noise(self.paths, steps, narrowed(first, steps))

        def supply(what: str, draw: int) -> Floats:
            count = steps + 1 if what == "driver" else steps
            return self._supply(what, draw)[:, first : first + count]

        return Noise(self.paths, steps, supply)


Simulator = Callable[[Noise], tuple[Floats, Floats]]
"""A function from a `Noise` to the pair of arrays X and Q, as `GeneralScheme.simulator` returns.

Each array holds either the term of each step, with shape (paths, steps), or the sum over the steps,
with shape (paths,). The sums must be finite, and that of Q at least 0. Each row must depend only on
the same row of the noise.

Prefer terms. Payoffs on several dates and the VIX need them, with no negative term of Q. With
terms, the trials can detect the use of later random numbers at any step, and with sums only at the
last step.
"""


class GeneralScheme(Scheme):
    """The base class of any scheme that turns random numbers into X = ∫ψ dW and Q = ∫ψ² dt.

    Set `kind` and write `simulator`. Define `slowest_rate` too if you want forecasts of steps.

    The exact method does not support such a scheme, so all schemes of its study are compared by
    sampling, against the same limit. Under a `Model`, its control variates are those of the
    left-point scheme on the same mesh, and they remove less variance the more it differs from that
    scheme. Under rough Heston or a `TracedModel`, only a `TracedScheme` has control variates.

    Attributes:
        kind: The name by which a study chooses the scheme.
        name: A key that gives the scheme another label in tables and figures.

    Examples:
        The left-point scheme, written out, gives the same values as the built-in one.

        >>> import numpy as np
        >>> import rwpipe
        >>> from rwpipe.plugin import GeneralScheme
        >>> class ByHand(GeneralScheme):
        ...     kind = "by_hand"
        ...     def simulator(self, model, mesh):
        ...         psi = model.integrand(mesh.hurst, mesh.times[:-1])
        ...         def simulate(noise):
        ...             volatility = psi(noise.driver[:, :-1])
        ...             return volatility * noise.dw, volatility**2 * mesh.step
        ...         return simulate
        ...     def slowest_rate(self, hurst):
        ...         return min(3 * hurst + 0.5, 1)
        >>> study = {"hurst": 0.1, "steps": [4, 8], "reference_steps": 32, "samples": 10_000}
        >>> schemes = ["left_point", ByHand]
        >>> value = rwpipe.run_study(study, payoffs={"square": "x^2"}, schemes=schemes).value
        >>> bool(np.allclose(value.sel(scheme="by_hand"), value.sel(scheme="left_point")))
        True
    """

    models: ClassVar[tuple[str, ...]] = ()
    """The kinds of the models that the scheme simulates. If it is empty, that is every `Model`."""

    seconds_per_step = 100e-9
    """The rough time for one step of one path, from which the size of cluster jobs is chosen.

    `rwpipe check` measures it.
    """

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        super().__pydantic_init_subclass__()
        about = ["simulator", "tables", "trace"]
        drop_outdated_claims(cls, ["transform"], about, base=GeneralScheme)

    @abstractmethod
    def simulator(self, model: Any, mesh: Mesh) -> Simulator:
        """Prepare the scheme for one mesh.

        Do the work that depends only on the mesh here, and not in the returned function, which is
        called for each batch of paths.

        Args:
            model: The study's model, whose keys are its attributes.
            mesh: The `Mesh`, with the model's kernel.

        Returns:
            A `Simulator`, which is a function from a `Noise` to X and Q.
        """

    def fits(self, model: AnyModel) -> bool:
        """Say whether the scheme can simulate a model. If not, the study is refused.

        Args:
            model: The study's model.

        Returns:
            True if it can. The default follows `models`.
        """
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
    """The base class of models whose volatility is not a function of a Gaussian driver.

    The class holds the parameters, and the general schemes that name its kind in `models` simulate
    it. Set `kind` and write `reference_scheme`. It has the keys `rho`, `spot`, `rate` and
    `dividend` of an `AssetModel`, and the optional members of `AnyModel`.

    Errors are measured against the reference scheme on the reference mesh. The only method is
    `monte_carlo`, and a study that asks for control variates is refused. To get those, derive from
    `TracedModel`.

    Examples:
        A lognormal variance v₀·exp(ηW − η²t/2), whose mean is v₀. So E X² = v₀·T on every mesh.

        >>> import numpy as np
        >>> import rwpipe
        >>> from rwpipe.plugin import GeneralModel, GeneralScheme, Number
        >>> class Lognormal(GeneralModel):
        ...     kind = "lognormal"
        ...     v0: Number = 0.04
        ...     eta: Number = 0.5
        ...     def reference_scheme(self):
        ...         return Frozen()
        >>> class Frozen(GeneralScheme):
        ...     kind = "frozen"
        ...     models = ("lognormal",)
        ...     def simulator(self, model, mesh):
        ...         level = model.v0 * np.exp(-model.eta**2 * mesh.times[:-1] / 2)
        ...         def simulate(noise):
        ...             w = noise.dw.cumsum(axis=1) - noise.dw  # at the start of each step
        ...             v = level * np.exp(model.eta * w)
        ...             return np.sqrt(v) * noise.dw, v * mesh.step
        ...         return simulate
        >>> study = {"hurst": 0.5, "steps": 4, "reference_steps": 16, "samples": 20_000}
        >>> summary = rwpipe.run_study(study, model=Lognormal, payoffs={"square": "x^2"})
        >>> round(summary.value.item(), 2)
        0.04
    """

    @abstractmethod
    def reference_scheme(self) -> Scheme:
        """Give the scheme that runs on the reference mesh, against which errors are measured.

        It is also the study's default scheme. The extrapolation to the limit rests on its
        `slowest_rate`.

        Returns:
            An instance of a `GeneralScheme` that simulates this model.
        """

    def own_form_of(self, scheme: Scheme) -> Scheme:
        """Translate a scheme that the study names into this model's version of it.

        With it a study can write `left_point`, for example, and get a general scheme of yours.

        Args:
            scheme: One of the study's schemes. Pass its `name` on to any replacement.

        Returns:
            The scheme to run. The default is the same one.
        """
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
