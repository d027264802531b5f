"""From the market's quotes to forward variance, and what a heading says that they are."""

import itertools
import re
from collections.abc import Iterable
from fractions import Fraction

from rwpipe.errors import StudyError
from rwpipe.spreadsheets.headings import has_word, value_unit, words_of
from rwpipe.spreadsheets.pairs import MAX_PAIRS, Pair

QUOTES = {
    "forward_variance": "forward variances",
    "forward_volatility": "volatilities",
    "variance_swap": "variance-swap quotes",
    "implied_variance": "variance-swap strikes as variances",
    "total_variance": "total variances",
}
QUOTE_ADVICE = (
    "Say what they are with quote: variance_swap (strikes as volatilities), implied_variance "
    "(strikes as variances), forward_volatility, total_variance or forward_variance, and add "
    "unit: percent if they are in percent"
)

_ROUNDING = 1e-12


def quote_named_by(heading: str) -> str | None:
    """
    >>> [quote_named_by(text) for text in ("Var swap vol (%)", "Fwd var 100%", "ATM vol", "ask")]
    ['variance_swap', 'forward_variance', 'forward_volatility', None]
    """
    text = re.sub(r"\b(rough|stochastic) vol\w*", "", words_of(heading))
    is_squared = re.search(r"squar(?!e root)|(?<!%)(\^ ?2|\*\*2|²)", text)
    is_volatility = not is_squared and (
        has_word(r"(i|imp|fwd|atm)?vols?|volatilit\w*|iv|sigma|σ|sqrt|root|stdev", text)
        or "√" in text
    )
    if re.search(
        r"\b(total|tot|cum\w*|integrated)\W*(\w+ )?var|(²|\^2|var) ?[*·×] ?t\b|²t\b", text
    ):
        return "total_variance"
    if re.search(r"\b(fwd|forward|inst\w*)\W*var[a-z]*\b(?!\W*swap)|^(xi|ξ)(?![a-z])", text):
        return "forward_volatility" if is_volatility else "forward_variance"
    if has_word(r"(v|var\w*)?swaps?|vsw?|strikes?|k ?var|vix", text):
        are_variances = is_squared or value_unit(heading) == "variance_points"
        return "implied_variance" if are_variances else "variance_swap"
    if has_word(r"(implied|atm|term|fair|average|mean) var\w*", text):
        return "variance_swap" if is_volatility else "implied_variance"
    return "forward_volatility" if is_volatility else None


def contradiction(quote: str, headings: Iterable[str]) -> str | None:
    """A sentence, if the lowest heading that names a quote names another."""
    for heading in headings:
        if (named := quote_named_by(heading)) is None:
            continue
        is_any_volatility = (
            not has_word("fwd|forward", words_of(heading)) and named == "forward_volatility"
        )
        is_any_strike = (named, quote) == ("variance_swap", "implied_variance")
        if quote in (named, "forward_variance") or is_any_strike:
            return None
        if is_any_volatility and quote == "variance_swap":
            return None
        return (
            f"its column {heading!r} seems to hold {QUOTES[named]}, but is read as quote: {quote}."
        )
    return None


def forward_variances(pairs: list[Pair], quote: str, interpolation: str) -> list[Pair]:
    """The table of ξ that gives these quotes back."""
    if quote == "forward_variance":
        return pairs
    for pair in pairs:
        if not 0 <= pair.value < 1e100:
            raise StudyError(f"{pair.place}: {pair.value:g} is negative or absurd for a {quote}")
    if quote == "forward_volatility":
        return [pair._replace(value=float(_exact(pair.value) ** 2)) for pair in pairs]
    steps = _bootstrapped(pairs, quote)
    return _continuous(steps) if interpolation == "linear" else steps


def _exact(number: float) -> Fraction:
    """The number as it was written, so that equal quotes give equal forward variances."""
    return Fraction(repr(number))


def _bootstrapped(pairs: list[Pair], quote: str) -> list[Pair]:
    """A swap's strike K has K²·T = ∫₀ᵀ ξ (Bergomi, Stochastic Volatility Modeling, chapter 5)."""
    if quote == "total_variance" and pairs[0].time == 0 and pairs[0].value:
        raise StudyError(f"{pairs[0].place}: the total variance at time 0 must be 0")
    steps: list[Pair] = []
    start, accrued = Fraction(0), Fraction(0)
    for pair in (pair for pair in pairs if pair.time > 0):
        end = _exact(pair.time)
        value = _exact(pair.value)
        totals = {"variance_swap": value**2 * end, "implied_variance": value * end}
        total = totals.get(quote, value)
        if total < accrued * (1 - _ROUNDING):
            raise StudyError(
                f"{pair.place}: the total variance falls to {float(total):.6g}, from "
                f"{float(accrued):.6g} at {steps[-1].place}, so the forward variance between them "
                "would be negative; mend one of the two quotes"
            )
        steps.append(pair._replace(value=max(0.0, float((total - accrued) / (end - start)))))
        start, accrued = end, total
    if not steps:
        raise StudyError("it has no quote after time 0; give one")
    return steps


def _continuous(steps: list[Pair]) -> list[Pair]:
    """A broken line with the same integral over each step.

    Its value between two steps is that of Hagan and West (2006), with their bound that keeps it
    positive. A further corner in the middle of each step restores the integral.
    """
    if 2 * len(steps) >= MAX_PAIRS:
        raise StudyError(f"it has too many quotes to join; keep under {MAX_PAIRS // 2:,}")
    edges = [0.0, *(step.time for step in steps)]
    levels = [steps[0].value]
    for start, (left, right) in zip(edges, itertools.pairwise(steps), strict=False):
        share = (left.time - start) / (right.time - start)
        between = left.value + share * (right.value - left.value)
        levels.append(min(between, 2 * left.value, 2 * right.value))
    levels.append(steps[-1].value)
    line = [Pair(0.0, levels[0], steps[0].place)]
    for at, step in enumerate(steps):
        middle = 2 * step.value - (levels[at] + levels[at + 1]) / 2
        line.append(Pair((edges[at] + step.time) / 2, middle, step.place))
        line.append(step._replace(value=levels[at + 1]))
    return line
