"""The tables as LaTeX, for the booktabs and longtable packages."""

import re
import unicodedata

import xarray as xr

from rwpipe.presentation.readable import Table, readable_tables

_ESCAPES = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*`"},  # after \\ or ! these would be read as syntax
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
}


def escape(text: str) -> str:
    r"""Text that LaTeX prints as it is.

    >>> print(escape(r"50% \input{x}"))
    50\% \textbackslash{}input\{x\}
    """
    return re.sub(r"(?<!\S)-(?=\d)", "$-$", "".join(map(_character, text)))


def _character(char: str) -> str:
    greek = re.fullmatch(r"GREEK SMALL LETTER (\w+)", unicodedata.name(char, ""))
    if greek and greek[1] != "OMICRON":
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    return _ESCAPES.get(char, char)


def latex_tables(summary: xr.Dataset) -> dict[str, str]:
    return {f"tables/{name}.tex": _latex(table) for name, table in readable_tables(summary).items()}


def _latex(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(map(escape, cells)) + r" \\"

    words = ("H", "scheme", "payoff", "method", "verdict")
    alignment = "".join("l" if heading in words else "r" for heading in table.header)
    lines = [
        r"% Needs \usepackage{booktabs,longtable}, and two LaTeX runs to align",
        r"\begingroup\footnotesize\setlength{\tabcolsep}{4pt}",
        r"\setlength{\LTleft}{-20cm plus 1fill}\setlength{\LTright}{\LTleft}",  # centred if wide
        rf"\begin{{longtable}}{{{alignment}}}",
        rf"\caption{{{escape(table.title)}. {escape(table.caption)}}} \\",
        *(r"\toprule", line(table.header), r"\midrule", r"\endfirsthead"),
        *(r"\toprule", line(table.header), r"\midrule", r"\endhead"),
        *map(line, table.rows),
        *(r"\bottomrule", r"\end{longtable}", r"\endgroup"),
    ]
    return "\n".join(lines) + "\n"
