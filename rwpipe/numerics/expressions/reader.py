"""From text to a tree. Python's parser splits the text; only whitelisted nodes get through."""

import ast
import difflib
import functools
import math
import re
import warnings
from collections.abc import Sequence

import numpy as np

from rwpipe.errors import StudyError
from rwpipe.numerics.expressions.tree import FUNCTIONS, Node, evaluate

MAX_LENGTH = 2000
MAX_DEPTH = 100

_CONSTANTS = {"pi": math.pi, "e": math.e}
_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
}
_SPELLINGS = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*", "²": "**2", "³": "**3"})
_COMMA = "write decimals with a point and no thousands separator, as in 0.05 or 3000000"
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} levels deep; simplify it"


def read_formula(text: str, variables: Sequence[str]) -> Node:
    """Parse a formula in these variables, with its constant parts folded.

    >>> str(read_formula("Heaviside(x - 1/2)", ["x"]))
    'heaviside(subtract(x,0.5))'
    """
    return _parsed(text, tuple(variables))


@functools.lru_cache(maxsize=256)  # A sweep reads the same formulas at every point.
def _parsed(text: str, variables: tuple[str, ...]) -> Node:
    if len(text) > MAX_LENGTH:
        raise StudyError(f"it is longer than {MAX_LENGTH} characters; simplify it")
    source = " ".join(text.translate(_SPELLINGS).split())
    if stray := re.search(r"[^A-Za-z0-9_ .,+\-*/()]", source):
        raise StudyError(f"{stray.group()!r} is not allowed; {_allowed(variables)}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = ast.parse(source, mode="eval")
    except (RecursionError, MemoryError):
        raise StudyError(_TOO_DEEP) from None
    except SyntaxError as error:
        if "nested" in error.msg:
            raise StudyError(_TOO_DEEP) from None
        if re.search(r"\d,\d", source):
            raise StudyError(_COMMA) from None
        hint = "check its brackets, and write products with *" if variables else "write a number"
        raise StudyError(f"it cannot be read; {hint}") from None
    return _convert(parsed.body, variables, MAX_DEPTH)


def _allowed(variables: Sequence[str]) -> str:
    if not variables:
        return "write a number, such as 0.05, 3e6 or 2**12"
    return f"use {', '.join(variables)}, numbers, pi, e, + - * / ** and {', '.join(FUNCTIONS)}"


def _convert(node: ast.expr, variables: Sequence[str], depth: int) -> Node:
    if depth == 0:
        raise StudyError(_TOO_DEEP)
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return _number(math.inf if value > 1e308 else value)
        case ast.Name(id=name):
            return _name(name, variables)
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _convert(operand, variables, depth - 1)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            operation, operands = "negate", [operand]
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            operation, operands = _OPERATORS[type(operator)], [left, right]
        case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
            operation = _function(name, len(operands), variables)
        case ast.Tuple():
            raise StudyError(_COMMA)
        case _:
            raise StudyError(f"it is not plain arithmetic; {_allowed(variables)}")
    result = Node(operation, tuple(_convert(part, variables, depth - 1) for part in operands))
    if any(argument.operation != "number" for argument in result.arguments):
        return result
    with np.errstate(all="ignore"):
        return _number(evaluate(result, {}))


def _number(value: float) -> Node:
    if not math.isfinite(value):
        raise StudyError("it holds a number that is too large or undefined; use a finite one")
    return Node("number", value=float(value))


def _name(name: str, variables: Sequence[str]) -> Node:
    # T is not folded to t: it reads as the maturity.
    known = name if name in variables or name == "T" else name.swapcase()
    if known in variables:
        return Node("variable", value=known)
    if name.lower() in _CONSTANTS:
        return _number(_CONSTANTS[name.lower()])
    raise StudyError(f"{name!r} is not known; {_allowed(variables)}")


def _function(name: str, count: int, variables: Sequence[str]) -> str:
    function = name.lower()
    if function not in FUNCTIONS:
        near = difflib.get_close_matches(function, FUNCTIONS, n=1)
        hint = f"did you mean {near[0]}?" if near else _allowed(variables)
        raise StudyError(f"there is no function {name!r}; {hint}")
    wanted = 2 if function in ("max", "min") else 1
    if count != wanted:
        hint = f"; {_COMMA}" if count > wanted else ""
        raise StudyError(f"{function} takes {wanted} argument(s), not {count}{hint}")
    return function
