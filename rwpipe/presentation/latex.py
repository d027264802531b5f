"""The tables as LaTeX, for the booktabs and longtable packages."""

import re
import textwrap

import xarray as xr

from rwpipe.presentation.readable import Table, readable_tables
from rwpipe.presentation.selection import study_of
from rwpipe.presentation.typeset import escape

_LINE = 76
"""Characters, in \\footnotesize, that fit the text width of the article class."""

_GAP, _NARROWEST, _LONGEST_HEADING = 2, 12, 14
_WORDS = ("payoff", "verdict")


def latex_tables(summary: xr.Dataset) -> dict[str, str]:
    prefix = re.sub(r"[^A-Za-z0-9]+", "-", study_of(summary).name)
    return {
        f"tables/{name}.tex": _latex(table, f"tab:{prefix}-{name.replace('_', '-')}")
        for name, table in readable_tables(summary).items()
    }


def _latex(table: Table, label: str) -> str:
    shares = _wrapped_shares(table)
    alignment = "".join(
        rf"p{{{shares[name]:.2f}\linewidth}}" if name in shares else "l" if name in _WORDS else "r"
        for name in table.header
    )

    def line(cells: list[str]) -> str:
        ragged = [r"\raggedright " * (name in shares) for name in table.header]
        return " & ".join(map(str.__add__, ragged, cells)) + r" \tabularnewline"

    head = [r"\toprule", line(list(map(_stacked, table.header))), r"\midrule"]
    lines = [
        r"% Needs \usepackage{booktabs,longtable}, and two LaTeX runs to align",
        r"\begingroup\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\begin{{longtable}}{{@{{}}{alignment}@{{}}}}",
        rf"\caption{{{escape(table.title)}. {escape(table.caption)}}}\label{{{label}}} \\",
        *(*head, r"\endfirsthead", *head, r"\endhead"),
    ]
    for position, (heading, rows) in enumerate(table.groups.items()):
        lines += [r"\addlinespace"] * (position > 0)
        lines.append(rf"\multicolumn{{{len(table.header)}}}{{@{{}}l}}{{{_group(heading)}}} \\*")
        lines += [line(list(map(escape, row))) for row in rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{longtable}", r"\endgroup"]) + "\n"


def _group(heading: str) -> str:
    text = rf"\itshape {escape(heading)}"
    if len(heading) <= _LINE:
        return text
    return rf"\parbox[t]{{0.8\linewidth}}{{\raggedright{text}\strut}}"


def _stacked(heading: str) -> str:
    parts = list(map(escape, textwrap.wrap(heading, _LONGEST_HEADING)))
    return parts[0] if len(parts) == 1 else r"\shortstack[r]{" + r"\\".join(parts) + "}"


def _wrapped_shares(table: Table) -> dict[str, float]:
    """If the table is too wide, the share of the line for each column of words."""
    rows = [row for group in table.groups.values() for row in group]
    widths = {
        name: max(min(len(name), _LONGEST_HEADING), *map(len, column))
        for name, column in zip(table.header, zip(*rows, strict=True), strict=True)
    }
    words = {name: width for name, width in widths.items() if name in _WORDS}
    room: float = _LINE - _GAP * (len(widths) - 1) - sum(widths.values()) + sum(words.values())
    if sum(words.values()) <= room:
        return {}
    shares = {}
    for position, name in enumerate(sorted(words, key=words.__getitem__)):
        width = min(words[name], max(room / (len(words) - position), _NARROWEST))
        shares[name], room = width / _LINE, room - width
    return shares
