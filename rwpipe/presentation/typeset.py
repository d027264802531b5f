"""Text and formulas as TeX. The formulas suit both LaTeX and Matplotlib."""

import functools
import re
import unicodedata

from rwpipe.numerics.expressions.tree import Node

_ESCAPES = {
    **{char: "\\" + char for char in "&%$#{}"},
    **{char: f"{{{char}}}" for char in "[]*`"},  # after \\ or ! these would be read as syntax
    "_": r"\_\allowbreak{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "−": "$-$",
    "–": "--",
    "½": r"$\frac12$",
    "†": r"$\dagger$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
}
_SCIENTIFIC = r"(?<![\w.])(?P<digits>\d(?:\.\d+)?)e\+?(?P<sign>-?)0*(?P<power>\d+)(?![\w.])"
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


class Typeset(str):
    """Plain text that knows its own LaTeX."""

    latex: str

    def __new__(cls, plain: str, latex: str) -> "Typeset":
        text = super().__new__(cls, plain)
        text.latex = latex
        return text


def escape(text: str) -> str:
    r"""Text that LaTeX prints as it is, but for its numbers.

    >>> print(escape(r"50% \input{x} is -1.5e-07"))
    50\% \textbackslash{}input\{x\} is $-1.5\times10^{-7}$
    """
    if isinstance(text, Typeset):
        return text.latex
    return with_numbers_set("".join(map(_character, text)))


def with_numbers_set(text: str) -> str:
    """With true minus signs, and powers of ten."""
    text = re.sub(rf"(-?){_SCIENTIFIC}", lambda match: f"${match[1]}{_power_of_ten(match)}$", text)
    text = re.sub(r"(?<=\d\))e-0*(\d+)", r"$\\times10^{-\1}$", text)
    return re.sub(r"(?<![^\s(])-(\d[\d.]*)", r"$-\1$", text)


def _power_of_ten(match: re.Match[str]) -> str:
    return rf"{match['digits']}\times10^{{{match['sign']}{match['power']}}}"


@functools.cache
def _character(char: str) -> str:
    greek = re.fullmatch(r"GREEK SMALL LETTER (\w+)", unicodedata.name(char, ""))
    if greek and greek[1] != "OMICRON":
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    return _ESCAPES.get(char, char)


def formula(node: Node, least: int = _SUM) -> str:
    r"""In brackets, if it binds less tightly than `least`.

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
        text = re.sub(_SCIENTIFIC, _power_of_ten, f"{node.value:g}")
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
