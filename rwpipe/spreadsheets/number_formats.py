"""The text that a spreadsheet shows for a number, though with all of its digits.

The codes are those of ECMA-376, part 1, section 18.8.31.
"""

import operator
import re
from decimal import Decimal

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|e[+-]|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?[\d.]+)\]")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, "=": operator.eq}
_COMPARISONS |= {">": operator.gt, ">=": operator.ge, "<>": operator.ne}
_DIGITS = ("0", "#", "?", "general", "@")


def shown_number(value: float, code: str) -> str:
    """A number with the units that its format adds, but with no sign of currency or brackets.

    >>> [shown_number(3, code) for code in ('0"M"', '0.0"%"', "0%", "#,##0,", '[=1]0"Y";0" yrs"')]
    ['3M', '3%', '300%', '0.003', '3yrs']
    """
    tokens = _section(value, code)
    digits = [at for at, token in enumerate(tokens) if token.lower() in _DIGITS]
    if not digits:
        return _units(tokens) or ("0" if value == 0 and tokens else "")
    before, after = tokens[: digits[0]], tokens[digits[-1] + 1 :]
    thousands = len("".join(after)) - len("".join(after).lstrip(","))
    power = 2 * tokens.count("%") - 3 * thousands
    number = f"{Decimal(repr(value)).scaleb(power):f}" if power else repr(value)
    if _units(before) == "%":  # as Turkish writes it
        return f"{number}%"
    return f"{_units(before)}{number}{_units(after)}"


def _section(value: float, code: str) -> list[str]:
    """The part of the code that applies to this value."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code or "General"):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    if not _CONDITION.search(code):
        place = 0 if value > 0 else 1 if value < 0 else 2
        is_for_numbers = place < len(sections) and "@" not in sections[place]
        return sections[place if is_for_numbers else 0]
    for section in sections:
        condition = _CONDITION.search("".join(section))
        if not condition or _COMPARISONS[condition[1]](value, float(condition[2])):
            return section
    return ["General"]


def _units(tokens: list[str]) -> str:
    shown = "".join(token for token in tokens if token[0] not in "[_*")
    return "".join(re.findall(r"[^\W_]|[%‰]", re.sub(r"p\.a\.?", "", shown)))
