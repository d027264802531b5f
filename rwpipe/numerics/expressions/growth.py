"""Whether a formula in one variable is smooth, and how fast it and its derivatives can grow."""

from enum import IntEnum

from rwpipe.numerics.expressions.shapes import shape_of
from rwpipe.numerics.expressions.tree import Node


class Growth(IntEnum):
    BOUNDED = 0
    POLYNOMIAL = 1
    EXPONENTIAL = 2
    UNKNOWN = 3
    """It grows faster, is not smooth, or the formula's form does not tell."""


def growth_of(node: Node) -> Growth:
    """A bound on the function and on each of its derivatives.

    >>> from rwpipe.numerics.expressions.reader import read_formula
    >>> [growth_of(read_formula(text, ["x"])).name for text in ("sin(x)", "x*exp(x)", "abs(x)")]
    ['BOUNDED', 'EXPONENTIAL', 'UNKNOWN']
    """
    if not node.arguments:
        return Growth.BOUNDED if node.operation == "number" else Growth.POLYNOMIAL
    inner, last = max(map(growth_of, node.arguments)), node.arguments[-1]
    match node.operation:
        case "add" | "subtract" | "multiply" | "negate":
            return inner
        case "divide" if last.operation == "number":
            return inner
        case "power" if last.operation == "number" and last.value in range(99):
            return inner
        case "sin" | "cos" | "tanh" | "erf":
            return Growth.BOUNDED if _leading_term(last)[0] == 1 else inner
        case "exp":
            degree, coefficient = _leading_term(last)
            if inner == Growth.BOUNDED or (degree % 2 == 0 and coefficient < 0):
                return Growth.BOUNDED
            return Growth.EXPONENTIAL if degree == 1 else Growth.UNKNOWN
    return Growth.UNKNOWN


def _leading_term(node: Node) -> tuple[int, float]:
    """A polynomial's degree and leading coefficient, and zeros for anything else."""
    shape = shape_of(node)
    if shape is None or not shape.degree:
        return 0, 0.0
    return shape.degree, float(shape.polynomial.coef[shape.degree])
