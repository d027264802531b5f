"""General schemes that keep their set-up in tables, and show the martingales along each path."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.interface.claims import redefines
from rwpipe.numerics.interface.faults import Shapes, real_array
from rwpipe.numerics.interface.general import GeneralScheme, Noise, Simulator
from rwpipe.numerics.interface.mesh import Mesh
from rwpipe.numerics.interface.schemes import Scheme

Tables = Mapping[str, Floats]
"""A dictionary of named NumPy arrays, as `TracedScheme.tables` returns."""


class Trace(NamedTuple):
    """X and Q for a batch of paths, with the running totals from which control variates are built.

    The four totals have shape (paths, edges), with a column for each step count in `edges`. None
    may use the random numbers of later steps. A total that should be a martingale and is not would
    bias every price, so the trials test their means. A total that is only a poor approximation
    costs variance, but adds no bias.

    Attributes:
        x: X at the maturity, with shape (paths,).
        q: Q at the maturity, with shape (paths,).
        martingale: An approximation of X so far. It must be exactly a martingale.
        variance: An approximation of Q so far. The square of `martingale`, less this, must be
            exactly a martingale.
        outlook: An approximation of the conditional mean of the whole Q. It must be exactly a
            martingale, and may be a constant.
        spent: The part of `outlook` that belongs to the steps so far. It affects only the sizes of
            the hedges.

    Examples:
        The trace of one path with a constant variance of 0.04, on two steps of half a year:

        >>> import numpy as np
        >>> from rwpipe.plugin import Trace
        >>> x = 0.2 * np.array([[0.0, 0.5, -0.25]])  # 0.2·W at the edges 0, 1 and 2
        >>> q = 0.04 * np.array([[0.0, 0.5, 1.0]])
        >>> trace = Trace(x[:, -1], q[:, -1], x, q, outlook=np.full_like(q, 0.04), spent=q)
        >>> (trace.outlook - trace.spent).tolist()
        [[0.04, 0.02, 0.0]]
    """

    x: Floats
    q: Floats
    martingale: Floats
    variance: Floats
    outlook: Floats
    spent: Floats


TOTALS = Trace._fields[2:]


class TracedScheme(GeneralScheme):
    """A `GeneralScheme` that has control variates under rough Heston or a `TracedModel`.

    Set `kind` and `models`, and write `tables` and `trace` in place of `simulator`. All optional
    members of `GeneralScheme` apply. A `Trace` holds X and Q only as sums, so for payoffs on
    several dates and for the VIX, write a `simulator` that returns terms. A scheme with its own
    `simulator` has no control variates.

    Examples:
        Euler's scheme for rough Heston with κ = 0, and with the variance cut at zero:

        >>> import numpy as np
        >>> import rwpipe
        >>> from rwpipe.plugin import Trace, TracedScheme
        >>> class TracedEuler(TracedScheme):
        ...     kind = "traced_euler"
        ...     models = ("rough_heston",)
        ...     def tables(self, model, mesh):
        ...         weights = model.sigma * mesh.cell_means
        ...         return {"weights": weights, "constants": np.array([model.v0, mesh.step])}
        ...     def trace(self, tables, noise, edges):
        ...         weights, (v0, step) = tables["weights"], tables["constants"]
        ...         dx, dq = np.zeros((2, noise.paths, noise.steps + 1))
        ...         for i in range(noise.steps):
        ...             v = np.maximum(v0 + dx[:, 1 : i + 1] @ weights[:i][::-1], 0)
        ...             dx[:, i + 1], dq[:, i + 1] = np.sqrt(v) * noise.dw[:, i], v * step
        ...         x, q = dx.cumsum(axis=1)[:, edges], dq.cumsum(axis=1)[:, edges]
        ...         outlook = np.full_like(q, v0 * step * noise.steps)
        ...         spent = np.zeros_like(q) + v0 * step * edges
        ...         return Trace(x[:, -1], q[:, -1], x, q, outlook, spent)
        >>> model = {"kind": "rough_heston", "v0": 0.04, "sigma": 0.1}
        >>> study = {"model": model, "hurst": 0.1, "steps": 8, "samples": 1000}
        >>> lines = rwpipe.check(study, schemes=[TracedEuler], payoffs={"square": "x^2"})
        >>> "the means of its controls" in lines[0]
        True
    """

    @abstractmethod
    def tables(self, model: Any, mesh: Mesh) -> Tables:
        """Compute all that depends only on the model and the mesh. A run stores the result.

        Args:
            model: The study's model.
            mesh: The `Mesh`, with the model's kernel.

        Returns:
            A dictionary of NumPy arrays. It must include any parameter that `trace` needs, since
            that method is not given the model.
        """

    @abstractmethod
    def trace(self, tables: Tables, noise: Noise, edges: Integers) -> Trace:
        """Simulate a batch of paths, and record running totals along them.

        Args:
            tables: What `tables` returned for this mesh.
            noise: The `Noise` of the batch.
            edges: An ascending array of the step counts after which to record the totals, from 0 to
                `noise.steps`. X and Q must not depend on it.

        Returns:
            A `Trace`.
        """

    def simulator(self, model: Any, mesh: Mesh) -> Simulator:
        tables, ends = self.tables(model, mesh), np.array([0, mesh.steps])
        return lambda noise: self.trace(tables, noise, ends)[:2]


class RunningSums(NamedTuple):
    of: Callable[[Trace], tuple[Floats, Floats]]
    """Gives X and Q as (edge, path): what the scheme would give if each edge were the maturity."""
    needs_every_step: bool = False


@runtime_checkable
class HasRunningSums(Protocol):
    """A traced scheme that can tell X and Q before the maturity, and so serves any payoff."""

    def running_sums(self, model: Any, mesh: Mesh) -> RunningSums: ...


def as_traced(scheme: Scheme) -> TracedScheme | None:
    """None also for a subclass that has a simulator of its own, which the traces do not follow."""
    if isinstance(scheme, TracedScheme) and not redefines(type(scheme), "simulator", TracedScheme):
        return scheme
    return None


def traces_of(scheme: Scheme, trace: Trace, edges: Integers) -> tuple[Floats, ...]:
    """Check a trace's running totals, and return each with the shape (edge, path)."""
    assert isinstance(scheme, TracedScheme)
    shapes: Shapes = {(len(trace.x), len(edges)): "a total per path and edge"}
    named = zip(TOTALS, trace[2:], strict=True)
    return tuple(np.ascontiguousarray(real_array(scheme.trace, *pair, shapes).T) for pair in named)
