"""The entries of a study's `payoffs`: reading them, and the quotes that each one stands for."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import AfterValidator, Field, TypeAdapter

from rwpipe.errors import StudyError
from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.interface.dated_products import dated_quote, dates_of
from rwpipe.numerics.interface.payoffs import (
    DatedPluginPayoff,
    PathPayoffFunction,
    PayoffFunction,
    PluginPayoff,
)
from rwpipe.numerics.interface.products import (
    Market,
    Measure,
    Product,
    Quote,
    Strike,
    Strikes,
    read_strikes,
    strikes_on_asset,
)
from rwpipe.numerics.parameters import Number, Plugin, as_text, as_word, keys_of, read_choice
from rwpipe.numerics.payoffs.black_scholes import OPTION_KINDS
from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.numerics.quantities import ImpliedVolatility, Quantity, mean_of
from rwpipe.study.kinds import PRODUCTS, Kinds, digests_of
from rwpipe.study.listed_options import ListedOptions, read_rows

Terms = (
    Expression | dict[str, Strikes] | ListedOptions | Product | PayoffFunction | PathPayoffFunction
)
"""A formula in x, {kind of option: strikes}, listed options, a built-in kind, or a plug-in's."""

_FURTHEST_LISTED = 20.0  # times the spot, or a share of it


@dataclass(frozen=True)
class WithTolerances:
    """An entry with tolerances of its own. They are no part of what is computed and stored."""

    terms: Terms
    tolerances: Mapping[Measure, float]


Entry = Terms | WithTolerances


def _vol_tolerance(value: float) -> float:
    if not 1e-12 <= value < 1:
        raise StudyError(
            "it is a volatility from 1e-12 to below 1; for 0.1 volatility points, write 0.001"
        )
    return value


Tolerance = Annotated[Number, Field(ge=1e-15)]
VolTolerance = Annotated[Number, AfterValidator(_vol_tolerance)]

# Mappings of one key, so that an error's place reads payoffs.name.tolerance.
_TOLERANCES = {
    Measure.VALUE: TypeAdapter(dict[str, Tolerance]),
    Measure.IMPLIED_VOL: TypeAdapter(dict[str, VolTolerance]),
}


def read_entry(value: Any, kinds: Kinds) -> Entry:
    if isinstance(value, WithTolerances):
        return value
    if not isinstance(value, dict):
        return _read_terms(value, kinds)
    # A plug-in may have a key of its own that is called tolerance.
    named = kinds.find(as_word(str(value["kind"])), "payoff") if "kind" in value else None
    own_keys = keys_of(named) if named else {}
    rest, tolerances = dict(value), {}
    for measure, reader in _TOLERANCES.items():
        key = measure.tolerance_key
        if key not in own_keys and (given := rest.pop(key, None)) is not None:
            tolerances[measure] = reader.validate_python({key: given})[key]
    known = [measure.tolerance_key for measure in Measure]
    for key in (str(key) for key in rest if key not in [*known, *own_keys]):
        if near := difflib.get_close_matches(key.lower(), known, n=1):
            raise StudyError(f"unknown key {key[:60]!r}; did you mean {near[0]}?")
    terms = _read_terms(rest, kinds)
    return WithTolerances(terms, tolerances) if tolerances else terms


def _read_terms(value: Any, kinds: Kinds) -> Terms:
    if isinstance(value, Expression | ListedOptions):
        return value
    _refuse_near_miss(value, kinds)
    is_object = isinstance(value, Plugin) or callable(value)
    is_kind = isinstance(value, str) and kinds.names_payoff(value)
    if is_object or is_kind or (isinstance(value, dict) and "kind" in value):
        named: Product | PayoffFunction | PathPayoffFunction = kinds.read("payoff", value)
        return named
    if not isinstance(value, dict):
        return Expression.read(as_text(value, "a formula in x, or an option like {call: 1}"), ["x"])
    if "dates" in value:
        raise StudyError("a payoff with dates needs a kind, such as asian, barrier or lookback")
    if len(value) != 1:
        raise StudyError(
            f"an option has one key, one of {', '.join(OPTION_KINDS)}, and may have a tolerance"
        )
    ((key, given),) = value.items()
    if key == "listed":
        return read_rows(given)
    if key == "formula":
        return Expression.read(as_text(given, "a formula in x"), ["x"])
    return {read_choice(key, OPTION_KINDS): read_strikes(given)}


def _refuse_near_miss(value: Any, kinds: Kinds) -> None:
    """Name the right form of `{kind: call}`, `{skew: 1}`, `delta` and the like."""
    if isinstance(value, dict) and "kind" not in value:
        words = [as_word(str(key)) for key in value]
    else:
        word = as_word(str(value.get("kind") if isinstance(value, dict) else value))
        if isinstance(value, dict) and word in OPTION_KINDS:
            raise StudyError(f"a {word} has no kind; write it as {{{word}: 1}}, with its strike")
        is_known = not isinstance(value, str | dict) or kinds.names_payoff(word)
        words = [] if is_known else [word]
    for kind in PRODUCTS:
        if kind in words or kind.rpartition("_")[2] in words:
            raise StudyError(f"did you mean {kind}? Write {{kind: {kind}}}, with its keys")


def written_entry(entry: Entry) -> Any:
    """Return plain values that read back as an equal entry."""
    if isinstance(entry, WithTolerances):
        terms = written_entry(entry.terms)
        own = {measure.tolerance_key: size for measure, size in entry.tolerances.items()}
        return ({"formula": terms} if isinstance(terms, str) else terms) | own
    if isinstance(entry, Plugin | ListedOptions):
        return entry.written()
    return entry.text if isinstance(entry, Expression) else entry


def terms_of(entry: Entry) -> Terms:
    return entry.terms if isinstance(entry, WithTolerances) else entry


def needs_asset(entry: Entry) -> bool:
    terms = terms_of(entry)
    if isinstance(terms, Product):
        return terms.reads_asset
    return isinstance(terms, dict | ListedOptions | PathPayoffFunction)


def named_quotes(name: str, entry: Entry, market: Callable[[], Market]) -> dict[str, Quote]:
    """A name holds the number that the study gave, so it is the same at every maturity.

    Listed options have none at a maturity that is not among their expiries.
    """
    try:
        quotes = _quotes(terms_of(entry), market)
    except StudyError as error:
        if str(error).startswith("model"):
            raise
        raise StudyError(f"payoffs.{name}: {error}") from None
    if quotes and isinstance(entry, WithTolerances):
        if not entry.tolerances.keys() <= quotes[0].quantities.keys():
            raise StudyError(
                f"payoffs.{name}: only calls and puts have an implied volatility, if they are "
                "European, start forward or are on the VIX; write tolerance in place of "
                "vol_tolerance"
            )
        quotes = [replace(quote, tolerances=entry.tolerances) for quote in quotes]
    if isinstance(terms_of(entry), ListedOptions):
        return {f"{name} {own.title} {own.strike.level!r}": own for own in quotes if own.strike}
    if len(quotes) == 1:
        return {name: quotes[0]}
    return {f"{name} {quote.strike.as_given!r}": quote for quote in quotes if quote.strike}


def _quotes(terms: Terms, market: Callable[[], Market]) -> list[Quote]:
    if isinstance(terms, Expression):
        return [Quote({Measure.VALUE: mean_of(Formula(terms))}, terms.text)]
    if isinstance(terms, PayoffFunction):
        payoff = PluginPayoff(terms, digests_of([terms])[terms.kind])
        return [Quote({Measure.VALUE: mean_of(payoff)}, payoff.text)]
    if isinstance(terms, PathPayoffFunction):
        dates, digest = dates_of(terms.dates, market().maturity), digests_of([terms])[terms.kind]
        dated = DatedPluginPayoff(market().asset, dates, terms, digest)
        return [dated_quote(dated, terms.title, None, method="", unit="value")]
    if isinstance(terms, Product):
        return terms.quotes(market())
    if isinstance(terms, ListedOptions):
        return _listed_quotes(terms, market())
    ((kind, given),) = terms.items()
    strikes = strikes_on_asset(given, market(), kind)
    return [_option_quote(kind, strike, market()) for strike in strikes]


def _listed_quotes(listed: ListedOptions, market: Market) -> list[Quote]:
    rows = [row for row in listed.rows if row.maturity == market.maturity]
    for row in rows:
        if not 1 / _FURTHEST_LISTED < row.strike / market.spot < _FURTHEST_LISTED:
            raise StudyError(
                f"the strike {row.strike:g} is far from the spot {market.spot:g}; set model.spot, "
                "and list strikes in its units, with no thousands separator"
            )
    return [_option_quote(row.option, Strike(row.strike), market) for row in rows]


def _option_quote(kind: str, strike: Strike, market: Market) -> Quote:
    option = market.option(kind, strike)
    quantities: dict[Measure, Quantity] = {Measure.VALUE: mean_of(option)}
    if not option.is_digital:
        quantities[Measure.IMPLIED_VOL] = ImpliedVolatility(option, market.maturity)
    return Quote(quantities, kind, strike, unit="price")
