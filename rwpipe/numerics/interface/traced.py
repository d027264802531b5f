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


class Trace(NamedTuple):
    """X and Q per path, then running totals as (path, edge), which use no later random number."""

    x: Floats
    q: Floats
    martingale: Floats
    """Close to X so far. It must be a martingale exactly."""
    variance: Floats
    """Close to Q so far. `martingale`² − `variance` must be a martingale exactly."""
    outlook: Floats
    """Close to what is expected of the whole Q. It must be a martingale exactly."""
    spent: Floats
    """The part of `outlook` that lies in the past. It only sizes positions."""


TOTALS = Trace._fields[2:]


class TracedScheme(GeneralScheme):
    """A scheme that gives running totals, and so has control variates under a TransformModel.

    Its `simulator` follows from those totals.
    """

    @abstractmethod
    def tables(self, model: Any, mesh: Mesh) -> Tables:
        """All that depends on the mesh alone. A run computes it once, and stores it."""

    @abstractmethod
    def trace(self, tables: Tables, noise: Noise, edges: Integers) -> Trace:
        """`edges` are ascending step counts, from 0 to all. They must not change X or Q."""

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
