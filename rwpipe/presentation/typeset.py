"""Text as TeX."""

import functools
import re
import unicodedata

from rwpipe.analysis.tex import SCIENTIFIC, power_of_ten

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
    "×": r"$\times$",
}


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
    """Typeset the numbers in a text, with true minus signs and powers of ten."""
    text = re.sub(rf"(-?){SCIENTIFIC}", lambda match: f"${match[1]}{power_of_ten(match)}$", text)
    text = re.sub(r"(?<=\d\))e-0*(\d+)", r"$\\times10^{-\1}$", text)
    return re.sub(r"(?<![^\s(])-(\d[\d.]*)", r"$-\1$", text)


@functools.cache
def _character(char: str) -> str:
    greek = re.fullmatch(r"GREEK SMALL LETTER (\w+)", unicodedata.name(char, ""))
    if greek and greek[1] != "OMICRON":
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    return _ESCAPES.get(char, char)
