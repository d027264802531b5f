"""A formula as the rest of the package uses it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.expressions.reader import read_formula
from rwpipe.numerics.expressions.tree import Node, evaluate, with_value

_MAX_BREAKS = 200


@dataclass(frozen=True)
class Expression:
    """A formula that evaluates on arrays.

    >>> Expression.read("max(x, 0)^2", ["x"])(x=np.array([-1.0, 3.0]))
    array([0., 9.])
    """

    text: str = field(compare=False)
    root: Node

    @classmethod
    def read(cls, text: str, variables: Sequence[str]) -> "Expression":
        return cls(" ".join(text.split()), read_formula(text, variables))

    @property
    def is_constant(self) -> bool:
        return self.root.operation == "number"

    def __call__(self, **values: Any) -> Floats:
        """Evaluate it in the broadcast shape of the arguments. Values may be NaN or infinite."""
        if "H" not in values and "H" in self.root.variables:
            raise StudyError(f"{self.text} holds H, which this model does not pass to its curve")
        return _on_arrays(self.root, values)

    def at_hurst(self, hurst: float) -> "Expression":
        """The formula with this number in place of H."""
        return Expression(self.text, with_value(self.root, "H", hurst))

    def undecided_steps(self, t: Floats, hurst: float) -> Floats:
        """The times at which a heaviside's argument is 0, up to rounding."""
        is_hit = np.zeros(len(t), dtype=bool)
        for node in self.at_hurst(hurst).root.walk():
            if node.operation == "heaviside" and node.variables == {"t"}:
                before, after = (_on_arrays(node, {"t": t * (1 + gap)}) for gap in (-1e-14, 1e-14))
                is_hit |= (np.abs(before - after) > 0) | (after == 0.5)
        return t[is_hit]

    def breaks(self, variable: str, grid: Floats, **fixed: float) -> list[float]:
        """Return where it may jump, bend or blow up, as far as an ascending grid shows."""
        found: set[float] = set()
        for switch in _switches(self.root):
            if variable in switch.variables and switch.variables <= {variable, *fixed}:
                found.update(_zeros(switch, variable, grid, fixed))
        return sorted(found)


def _on_arrays(node: Node, values: dict[str, Any]) -> Floats:
    with np.errstate(all="ignore"):
        result = np.asarray(evaluate(node, values), dtype=float)
    shape = np.broadcast_shapes(*(np.shape(value) for value in values.values()))
    return result if result.shape == shape else np.broadcast_to(result, shape).copy()


def _switches(root: Node) -> Iterator[Node]:
    for node in root.walk():
        if node.operation in ("abs", "heaviside", "sqrt", "log", "power", "tanh", "erf"):
            yield node.arguments[0]
        elif node.operation == "divide":
            yield node.arguments[1]
        elif node.operation in ("max", "min"):
            yield Node("subtract", node.arguments)


def _zeros(node: Node, variable: str, grid: Floats, fixed: dict[str, float]) -> list[float]:
    def sign(points: Floats) -> Floats:
        return np.sign(_on_arrays(node, {variable: points, **fixed}))

    signs = sign(grid)
    changes = np.flatnonzero(np.abs(np.diff(signs)) > 0)[:_MAX_BREAKS]
    low, high = grid[changes], grid[changes + 1]
    for _ in range(64):
        middle = (low + high) / 2
        same = sign(middle) == signs[changes]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return np.where(sign(low) == 0, low, high).tolist()
