"""The tables as LaTeX, for the booktabs and longtable packages."""

import re
import textwrap

import pandas as pd
import xarray as xr

from rwpipe.presentation.cells import Table
from rwpipe.presentation.readable import readable_tables
from rwpipe.presentation.typeset import Typeset, escape

_SIZES = {"footnotesize": 76, "scriptsize": 84, "tiny": 100}
"""The characters of each size that fit the text width of the article class."""

_GAP, _NARROWEST, _LONGEST_HEADING = 2, 16, 14
_WORDS = ("payoff", "verdict")


def latex_files(summary: xr.Dataset, frames: dict[str, pd.DataFrame]) -> dict[str, str]:
    """Return the text of each table's LaTeX file, by its path in a result."""
    return {
        f"tables/{name}.tex": _latex(table, f"tab:{name.replace('_', '-')}")
        for name, table in readable_tables(summary, frames).items()
    }


def _latex(table: Table, label: str) -> str:
    size, shares = _fitted(table)
    alignment = "".join(
        rf"p{{{shares[name]:.2f}\linewidth}}" if name in shares else "l" if name in _WORDS else "r"
        for name in table.header
    )

    def line(cells: list[str]) -> str:
        ragged = [r"\raggedright " if name in shares else "" for name in table.header]
        return " & ".join(map(str.__add__, ragged, cells)) + r" \tabularnewline"

    head = [r"\toprule", line(list(map(_stacked, table.header))), r"\midrule"]
    lines = [
        r"% Needs \usepackage{booktabs,longtable}, and two LaTeX runs to align",
        rf"\begingroup\{size}\setlength{{\tabcolsep}}{{4pt}}",
        rf"\begin{{longtable}}{{@{{}}{alignment}@{{}}}}",
        rf"\caption{{{escape(table.title)}. {escape(table.caption)}}}\label{{{label}}} \\",
        *(*head, r"\endfirsthead", *head, r"\endhead"),
    ]
    for position, (heading, rows) in enumerate(table.groups.items()):
        if position:
            lines.append(r"\addlinespace")
        lines.append(rf"\multicolumn{{{len(table.header)}}}{{@{{}}l}}{{{_group(heading)}}} \\*")
        lines += [line(list(map(escape, row))) for row in rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{longtable}", r"\endgroup"]) + "\n"


def _group(heading: str) -> str:
    text = rf"\itshape {escape(heading)}"
    if len(heading) <= min(_SIZES.values()):
        return text
    return rf"\parbox[t]{{0.8\linewidth}}{{\raggedright{text}\strut}}"


def _stacked(heading: str) -> str:
    parts = list(map(escape, textwrap.wrap(heading, _LONGEST_HEADING)))
    return parts[0] if len(parts) == 1 else r"\shortstack[r]{" + r"\\".join(parts) + "}"


def _width(cell: str) -> int:
    """Return a cell's rough width in printed characters."""
    is_typeset = isinstance(cell, Typeset)
    return len(re.sub(r"\\[a-z]+|[${}^\\]", "", escape(cell)) if is_typeset else cell)


def _fitted(table: Table) -> tuple[str, dict[str, float]]:
    """The largest font that fits, and the share of the line for each column that must wrap."""
    rows = [row for group in table.groups.values() for row in group]
    widths = {
        name: max(min(len(name), _LONGEST_HEADING), *map(_width, column))
        for name, column in zip(table.header, zip(*rows, strict=True), strict=True)
    }
    words = {name: width for name, width in widths.items() if name in _WORDS}
    numbers = _GAP * (len(widths) - 1) + sum(widths.values()) - sum(words.values())
    least = numbers + sum(min(width, _NARROWEST) for width in words.values())
    size = next((size for size, line in _SIZES.items() if least <= line), "tiny")
    room, shares = float(_SIZES[size] - numbers), {}
    for position, name in enumerate(sorted(words, key=words.__getitem__)):
        width = min(words[name], max(room / (len(words) - position), _NARROWEST))
        if width < words[name]:
            shares[name] = width / _SIZES[size]
        room -= width
    return size, shares
