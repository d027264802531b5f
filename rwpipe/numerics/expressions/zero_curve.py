"""Interest rates and dividend yields: a constant, or continuously compounded zero rates."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.expressions.table import Source
from rwpipe.numerics.expressions.table_reader import read_table
from rwpipe.spreadsheets.headings import has_word, words_of

CASH_DIVIDENDS = (
    "rwpipe takes dividends as a yield, and not as cash. To keep the forward, give for each "
    "maturity T the yield q = −log(1 − D/spot)/T, where D is the present value of the dividends up "
    "to T, as in dividend: {times: [3M, 1Y], values: [0.012, 0.015]}"
)

_HIGHEST_LIKELY_YIELD = 0.2
_CASH_WORDS = r"cash|amounts?|ex[ -]?(div\w*[ -]?)?dates?|per share|usd|eur|gbp|points|pts"
_OTHER_RATES = r"fwd|forwards?|par|swaps?|simple|annually|semi\w*|quarterly"


@dataclass(frozen=True)
class ZeroCurve:
    """Zero rates at some times. The first holds before them, and the last one beyond.

    Between two times the forward rate is constant or, with `linear`, the zero rate is linear.

    >>> ZeroCurve((1.0, 2.0), (0.02, 0.03)).accrued(np.array([0.5, 1.5, 3.0]))
    array([0.01, 0.04, 0.09])
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    interpolation: str = "step"
    source: Source = field(default_factory=Source, compare=False, repr=False)

    def accrued(self, t: Floats) -> Floats:
        """Return the zero rate times t, which is minus the logarithm of the discount factor."""
        by_rate = t * np.interp(t, self.times, self.values)
        if self.interpolation == "linear":
            return np.asarray(by_rate)
        between = np.interp(t, self.times, np.multiply(self.times, self.values))
        return np.where((self.times[0] < t) & (t < self.times[-1]), between, by_rate)

    def written(self) -> dict[str, Any]:
        written: dict[str, Any] = {"times": list(self.times), "values": list(self.values)}
        if self.interpolation == "linear":
            written["interpolation"] = self.interpolation
        if max(self.values) > _HIGHEST_LIKELY_YIELD:
            written["unit"] = "decimal"
        return written


Yield = float | ZeroCurve


def accrued(own: Yield, t: Floats) -> Floats:
    return own.accrued(t) if isinstance(own, ZeroCurve) else own * t


def zero_rate(own: Yield, maturity: float) -> float:
    if not isinstance(own, ZeroCurve):
        return own
    return float(own.accrued(np.array(maturity))) / maturity


def without_source(own: Yield) -> Yield:
    """Return it with no trace of its file, so that it can be part of a store's key."""
    return replace(own, source=Source()) if isinstance(own, ZeroCurve) else own


def read_zero_curve(given: dict[str, Any], is_dividend: bool) -> ZeroCurve:
    """Read a table as a study writes it."""
    stated = " ".join(words_of(str(part)) for part in (*given, given.get("unit")))
    if is_dividend and has_word(_CASH_WORDS, stated.replace("basis points", "")):
        raise StudyError(CASH_DIVIDENDS)
    if "quote" in given:
        raise StudyError("it takes no quote; give zero rates, continuously compounded")
    table = read_table(given)
    source, heading = table.source, " ".join(table.source.headings)
    has_unit = given.get("unit") is not None or source.has_unit
    if is_dividend and not has_unit and _looks_like_cash(table.values, source):
        raise StudyError(
            f"{source.file or 'it'} seems to hold amounts of cash. {CASH_DIVIDENDS}. If they are "
            "yields already, add unit: percent or unit: decimal"
        )
    names_factors = has_word(r"dfs?|discounts?|factors?", words_of(heading))
    if names_factors and min(table.values) > _HIGHEST_LIKELY_YIELD:
        raise StudyError(
            f"{source.file}: its column {heading!r} seems to hold discount factors P; give the "
            "zero rates −log(P)/T"
        )
    most = 1.0 if has_unit else _HIGHEST_LIKELY_YIELD
    for value, place in zip(table.values, source.places, strict=True):
        if abs(value) > most:
            advice = "" if has_unit else "; add unit: percent, or unit: decimal if that is meant"
            raise StudyError(f"{place}: {value:g} would be {value:.0%} a year{advice}")
    if has_word(_OTHER_RATES, words_of(heading)):
        doubt = (
            f"{source.file}: its column {heading!r} is read as zero rates, continuously "
            "compounded. Convert any other rates first."
        )
        source = source._replace(doubts=(*source.doubts, doubt))
    return ZeroCurve(table.times, table.values, table.interpolation, source)


def _looks_like_cash(values: tuple[float, ...], source: Source) -> bool:
    text = words_of(" ".join([source.time_heading, *source.headings]))
    if max(values) > _HIGHEST_LIKELY_YIELD:
        return True
    names_cash = has_word(_CASH_WORDS, text) or bool(re.search("[$€£¥]", text))
    return names_cash and not has_word("yields?", text)
