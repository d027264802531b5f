"""Formulas as TeX that suits both LaTeX and Matplotlib."""

import re

from rwpipe.numerics.expressions.tree import Node

SCIENTIFIC = r"(?<![\w.])(?P<digits>\d(?:\.\d+)?)e\+?(?P<sign>-?)0*(?P<power>\d+)(?![\w.])"
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


def power_of_ten(match: re.Match[str]) -> str:
    """Typeset a number that `SCIENTIFIC` has matched."""
    return rf"{match['digits']}\times10^{{{match['sign']}{match['power']}}}"


def formula(node: Node, least: int = _SUM) -> str:
    r"""Typeset it, in brackets if it binds less tightly than `least`.

    >>> from rwpipe.numerics.expressions.reader import read_formula
    >>> print(formula(read_formula("2*(x + 1.5)**3 - heaviside(x)/(3*x)", ["x"])))
    2\,(x + 1.5)^{3} - \mathbf{1}\{x > 0\}/(3\,x)
    """
    text, binding = _formula(node)
    return text if binding >= least else f"({text})"


def _formula(node: Node) -> tuple[str, int]:
    if node.operation == "variable":
        return node.value, _ATOM
    if node.operation == "number":
        text = re.sub(SCIENTIFIC, power_of_ten, f"{node.value:g}")
        return text, _SUM if node.value < 0 else _PRODUCT if "times" in text else _ATOM
    first, last = node.arguments[0], node.arguments[-1]
    match node.operation:
        case "add" | "subtract":
            sign = "+" if node.operation == "add" else "-"
            return f"{formula(first)} {sign} {formula(last, _PRODUCT)}", _SUM
        case "negate":
            return f"-{formula(first, _PRODUCT)}", _SUM
        case "multiply" | "divide" if first.operation == "negate":
            return f"-{formula(Node(node.operation, (*first.arguments, last)), _PRODUCT)}", _SUM
        case "multiply":
            left, right = formula(first, _PRODUCT), formula(last, _PRODUCT)
            needs_dot = right[0].isdigit() or first.operation == "divide"
            return left + (r" \cdot " if needs_dot else r"\,") + right, _PRODUCT
        case "divide":
            return f"{formula(first, _PRODUCT)}/{formula(last, _POWER)}", _PRODUCT
        case "power":
            return f"{formula(first, _ATOM)}^{{{formula(last)}}}", _POWER
        case "sqrt":
            return rf"\sqrt{{{formula(first)}}}", _POWER
        case "abs":
            return f"|{formula(first)}|", _ATOM
        case "gamma":
            return rf"\Gamma({formula(first)})", _ATOM
        case "heaviside":
            return rf"\mathbf{{1}}\{{{formula(first)} > 0\}}", _ATOM
    arguments = ", ".join(map(formula, node.arguments))
    return rf"\mathrm{{{node.operation}}}({arguments})", _ATOM
