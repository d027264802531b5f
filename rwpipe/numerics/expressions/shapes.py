"""What can be told about a payoff from its formula alone."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from rwpipe.numerics.expressions.tree import Node

MAX_DEGREE = 24

Terms = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Shape:
    """polynomial(x) + Σ size·heaviside(x − k) + Σ size·max(x − k, 0), with terms (k, size)."""

    polynomial: Polynomial
    jumps: Terms = ()
    kinks: Terms = ()

    @property
    def degree(self) -> int | None:
        """The degree, if it is a polynomial."""
        return None if self.jumps or self.kinks else self.polynomial.trim().degree()

    def plus(self, other: "Shape") -> "Shape":
        polynomial = self.polynomial + other.polynomial
        return Shape(polynomial, self.jumps + other.jumps, self.kinks + other.kinks)

    def times(self, factor: float) -> "Shape":
        jumps, kinks = (
            tuple((at, factor * size) for at, size in terms) for terms in (self.jumps, self.kinks)
        )
        return Shape(self.polynomial * factor, jumps, kinks)


def shape_of(node: Node) -> Shape | None:
    """The formula as a Shape, or None if it has another form.

    >>> from rwpipe.numerics.expressions.reader import read_formula
    >>> shape_of(read_formula("max(1 - 2*x, 0)", ["x"])).kinks
    ((0.5, 2.0),)
    """
    if not node.arguments:
        return Shape(Polynomial([node.value] if node.operation == "number" else [0.0, 1.0]))
    parts = [part for part in map(shape_of, node.arguments) if part is not None]
    if len(parts) < len(node.arguments):
        return None
    with np.errstate(all="ignore"):
        shape = _combine(node.operation, parts[0], parts[-1])
    return shape if shape is not None and np.isfinite(shape.polynomial.coef).all() else None


def _combine(operation: str, left: Shape, right: Shape) -> Shape | None:
    constant = float(right.polynomial.coef[0])
    match operation:
        case "add":
            return left.plus(right)
        case "subtract":
            return left.plus(right.times(-1))
        case "negate":
            return left.times(-1)
        case "multiply":
            return _product(left, right)
        case "divide" if right.degree == 0 and constant != 0:
            return left.times(1 / constant)
        case "power" if right.degree == 0 and left.degree is not None:
            if constant in range(MAX_DEGREE // max(left.degree, 1) + 1):
                return Shape(left.polynomial ** int(constant))
        case "heaviside" if left.degree == 1:
            at, slope = _root_and_slope(left)
            return Shape(Polynomial([float(slope < 0)]), jumps=((at, float(np.sign(slope))),))
        case "abs":
            return _maximum(left, left.times(-1))
        case "max":
            return _maximum(left, right)
        case "min" if larger := _maximum(left.times(-1), right.times(-1)):
            return larger.times(-1)
    return None


def _product(left: Shape, right: Shape) -> Shape | None:
    for factor, other in ((left, right), (right, left)):
        if factor.degree == 0:
            return other.times(float(factor.polynomial.coef[0]))
    if left.degree is None or right.degree is None or left.degree + right.degree > MAX_DEGREE:
        return None
    return Shape(left.polynomial * right.polynomial)


def _root_and_slope(line: Shape) -> tuple[float, float]:
    offset, slope = map(float, line.polynomial.coef[:2])
    return -offset / slope, slope


def _maximum(left: Shape, right: Shape) -> Shape | None:
    gap = left.plus(right.times(-1))
    if gap.degree != 1:
        return None
    at, slope = _root_and_slope(gap)
    return Shape((right if slope > 0 else left).polynomial, kinks=((at, abs(slope)),))
