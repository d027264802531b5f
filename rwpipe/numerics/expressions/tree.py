"""The parsed form of a formula, and its evaluation."""

import importlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Node:
    """An operation on arguments. The leaves are "number" and "variable", with a value."""

    operation: str
    arguments: tuple["Node", ...] = ()
    value: Any = None

    def walk(self) -> Iterator["Node"]:
        yield self
        for argument in self.arguments:
            yield from argument.walk()

    @property
    def variables(self) -> set[str]:
        return {node.value for node in self.walk() if node.operation == "variable"}

    def __str__(self) -> str:
        """A spelling that ignores spacing, brackets and letter case. Stores are keyed by it."""
        if not self.arguments:
            return str(self.value)
        return f"{self.operation}({','.join(map(str, self.arguments))})"


def _power(base: Any, exponent: Any) -> Any:
    # Repeated multiplication is several times faster than pow, and the same on every machine.
    if np.ndim(exponent) == 0 and exponent in range(2, 9):
        result = base * base
        for _ in range(int(exponent) - 2):
            result = result * base
        return result
    return np.power(base, exponent)


def _special(name: str) -> Callable[[Any], Any]:
    """A function of scipy.special, which is slow to import and so waits until it is called."""
    return lambda x: getattr(importlib.import_module("scipy.special"), name)(x)


Operations = Mapping[str, Callable[..., Any]]

FUNCTIONS: Operations = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "gamma": _special("gamma"),
    "erf": _special("erf"),
    "max": np.maximum,
    "min": np.minimum,
    "heaviside": lambda x: np.heaviside(x, 0.5),
}

NUMPY: Operations = {
    "number": np.float64,
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": _power,
    "negate": np.negative,
    **FUNCTIONS,
}


def evaluate(node: Node, values: Mapping[str, Any], operations: Operations = NUMPY) -> Any:
    """The formula's value in the arithmetic that `operations` defines."""
    if node.operation == "variable":
        return values[node.value]
    if node.operation == "number":
        return operations["number"](node.value)
    return operations[node.operation](*(evaluate(a, values, operations) for a in node.arguments))


def with_value(node: Node, variable: str, value: float) -> Node:
    """The formula with a number for this variable, and the parts that become constant folded."""
    if not node.arguments:
        return Node("number", value=value) if node == Node("variable", value=variable) else node
    node = Node(node.operation, tuple(with_value(a, variable, value) for a in node.arguments))
    if node.variables:
        return node
    with np.errstate(all="ignore"):
        return Node("number", value=float(evaluate(node, {})))
