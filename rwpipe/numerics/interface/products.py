"""Products: the entries of a study's `payoffs`. Each stands for one quote per strike."""

import enum
import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import BeforeValidator, Field, field_validator, model_validator

from rwpipe.errors import StudyError
from rwpipe.numerics.expressions.zero_curve import Yield, ZeroCurve, without_source, zero_rate
from rwpipe.numerics.parameters import Plugin, as_list, choice_of, read_choice, read_number
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.on_path import side_of
from rwpipe.numerics.payoffs.options import Option
from rwpipe.numerics.payoffs.returns import Asset, AssetOnCurves
from rwpipe.numerics.quantities import Quantity

MAX_LOG_MONEYNESS = 20

_LEAST_STRIKE, _LARGEST_STRIKE = 1e-12, 1e6
_LEAST_DELTA = 0.001
_ORDINARY_VOLATILITY = 0.2


class Measure(enum.StrEnum):
    """The ways in which one quote is reported. Each has its own columns and tolerance."""

    VALUE = "value"
    IMPLIED_VOL = "implied_vol"

    @property
    def tolerance_key(self) -> str:
        """The key of a study that sets the tolerance in this measure."""
        return "tolerance" if self is Measure.VALUE else "vol_tolerance"


class Strike(NamedTuple):
    level: float
    log_moneyness: float | None = None
    """log(strike/forward), if the study gave the strike by it."""
    is_on_asset: bool = True
    delta: float | None = None
    """The forward delta, if the study gave the strike by it. That of a put is negative."""

    @property
    def as_given(self) -> float:
        if self.delta is not None:
            return abs(self.delta)
        return self.level if self.log_moneyness is None else self.log_moneyness

    @property
    def text(self) -> str:
        if self.delta is not None:
            return f"delta {abs(self.delta):g}"
        if self.log_moneyness is None:
            return f"strike {self.level:g}"
        return f"log-moneyness {self.log_moneyness:g}"


class TermStructure(NamedTuple):
    """A quote that has one is drawn against a swept maturity, on log axes."""

    power_less_hurst: float | None = None
    """If theory has it behave like T^(H + this) at short maturities, that slope is drawn too."""


@dataclass(frozen=True)
class Quote:
    """One entry along the `payoff` dimension of the results."""

    quantities: Mapping[Measure, Quantity]
    """It always has a value. A call or a put also has an implied volatility."""
    title: str
    """What it is, without its strike: "call", "variance swap", or a formula."""
    strike: Strike | None = None
    unit: str = "value"
    """The word that follows its tolerance, as in "0.001 in price"."""
    term_structure: TermStructure | None = None
    method: str = ""
    """A sentence for the report's methods, on how it is defined or computed."""
    doubt: str | None = None
    """A warning that its terms may not be what was meant."""
    sampling_caveat: str | None = None
    """A warning for a run that samples it."""
    tolerances: Mapping[Measure, float] = field(default_factory=dict)
    """Its own, which take the place of the study's."""
    terms: str = ""
    """What its description says after the strike, as in "on 12 dates"."""
    smile: str = ""
    """What its implied volatility is of, unless that is the asset at the maturity."""

    @property
    def value(self) -> Quantity:
        return self.quantities[Measure.VALUE]

    @property
    def text(self) -> str:
        struck = f"{self.title} at {self.strike.text}" if self.strike else self.title
        return f"{struck} {self.terms}".strip()

    @property
    def payoffs(self) -> tuple[Payoff, ...]:
        """Those behind any of its quantities."""
        return tuple(dict.fromkeys(p for own in self.quantities.values() for p in own.payoffs))


def forward_and_discount(
    spot: float, rates: Yield, dividends: Yield, maturity: float
) -> tuple[float, float]:
    rate, dividend = zero_rate(rates, maturity), zero_rate(dividends, maturity)
    if max(abs(rate), abs(dividend)) * maturity > 100:
        raise StudyError("model: rate or dividend times the maturity is above 100; lower one")
    return spot * math.exp((rate - dividend) * maturity), math.exp(-rate * maturity)


def log_moneyness_at(delta: float, deviation: float) -> float:
    """Return log(strike/forward) at a forward delta, for σ√T = `deviation`.

    That delta is Φ(d₁) for a call and −Φ(−d₁) for a put (Reiswich and Wystup, 2010).
    """
    d1 = math.copysign(1, delta) * NormalDist().inv_cdf(abs(delta))
    return deviation * (deviation / 2 - d1)


@dataclass(frozen=True)
class Market:
    """All that a product reads of a study. The model's dynamics are no part of it."""

    maturity: float
    rho: float | None = None
    spot: float = 1.0
    forward: float = 1.0
    discount: float = 1.0
    rate: Yield = 0.0
    dividend: Yield = 0.0
    delta_strikes: Mapping[float, float] = field(default_factory=dict)
    """The strike at each forward delta, as far as they have been found."""

    @property
    def asset(self) -> Asset:
        assert self.rho is not None, "a study checks this for each product that needs the asset"
        curves = self.rate, self.dividend
        rate, dividend = (zero_rate(own, self.maturity) for own in curves)
        terms = self.spot, self.rho, self.maturity, rate - dividend, rate
        if not any(isinstance(own, ZeroCurve) for own in curves):
            return Asset(*terms)
        return AssetOnCurves(*terms, *map(without_source, curves))

    def strike_at_delta(self, delta: float) -> Strike:
        """A strike that is yet to be found stands where an ordinary volatility would put it."""
        usual = log_moneyness_at(delta, _ORDINARY_VOLATILITY * math.sqrt(self.maturity))
        return Strike(self.delta_strikes.get(delta, self.forward * math.exp(usual)), delta=delta)

    def option(self, kind: str, strike: Strike) -> Option:
        assert self.rho is not None, "a study checks this for each product that needs the asset"
        terms = self.rho, self.forward, self.discount
        return Option(kind, strike.level, *terms, log_moneyness=strike.log_moneyness)


class Product(Plugin):
    """A kind of payoff that a study can name."""

    needs_asset: ClassVar[bool] = False
    """Whether it always needs a model of an asset, with `rho`."""

    @property
    def reads_asset(self) -> bool:
        """Whether it needs one with these terms."""
        return self.needs_asset

    @abstractmethod
    def quotes(self, market: Market) -> list[Quote]:
        """Return one quote for each of its strikes, or a single quote if it has none."""


Strikes = list[float] | dict[str, list[float]]
"""The strikes themselves, {"log_moneyness": log(strike / forward)} or {"delta": forward deltas}."""

STRIKE_FORMS = {
    "log_moneyness": "One or more values of log(strike/forward), each within ±20.",
    "delta": "One or more forward deltas, each from 0.001 to 0.999. The sign of a put's delta may "
    "be left out.",
}
"""The keys under which strikes may be given in another form, each with its description."""


def read_strikes(given: Any) -> Strikes:
    if not isinstance(given, dict):
        strikes = sorted({read_number(strike) for strike in as_list(given)})
        if strikes[0] <= 0:
            raise StudyError("a strike must be positive; or write {log_moneyness: [-0.1, 0, 0.1]}")
        return strikes
    if len(given) != 1:
        raise StudyError(
            "write strikes as a list, as {log_moneyness: [-0.1, 0, 0.1]} or as {delta: [0.1, 0.25]}"
        )
    ((key, entries),) = given.items()
    if read_choice(key, STRIKE_FORMS) == "delta":
        return {"delta": _read_deltas(entries)}
    return {"log_moneyness": read_log_moneyness(entries)}


def _read_deltas(given: Any) -> list[float]:
    """A put's delta may be written with its sign or without."""
    deltas = sorted({abs(read_number(entry)) for entry in as_list(given)})
    if not _LEAST_DELTA <= deltas[0] <= deltas[-1] <= 1 - _LEAST_DELTA:
        raise StudyError(
            f"a delta lies from {_LEAST_DELTA:g} to {1 - _LEAST_DELTA:g}; for 25 delta, write 0.25"
        )
    return deltas


def read_log_moneyness(given: Any) -> list[float]:
    logarithms = sorted({read_number(entry) + 0.0 for entry in as_list(given)})  # no −0.0
    if max(map(abs, logarithms)) > MAX_LOG_MONEYNESS:
        raise StudyError(f"it is log(strike / forward), so keep it within ±{MAX_LOG_MONEYNESS}")
    return logarithms


def strikes_on_asset(strikes: Strikes, market: Market, option: str = "call") -> list[Strike]:
    """A delta is that of a put if `option` is one, and otherwise that of a call."""
    if isinstance(strikes, dict) and "delta" in strikes:
        return [market.strike_at_delta(side_of(option) * own) for own in strikes["delta"]]
    if isinstance(strikes, dict):
        return [Strike(market.forward * math.exp(k), k) for k in strikes["log_moneyness"]]
    return [Strike(level) for level in strikes]


CallOrPut = Annotated[str, *choice_of("call", "put")]


class AssetProduct(Product):
    """A product at some strikes on the asset. With none given, it is struck at the forward."""

    needs_asset: ClassVar[bool] = True

    strike: Annotated[Strikes, BeforeValidator(read_strikes)] | None = Field(
        default=None,
        description="A positive strike or a list of strikes, or strikes in another form, such as "
        "`{delta: 0.25}`.",
    )
    log_moneyness: Annotated[list[float], BeforeValidator(read_log_moneyness)] | None = Field(
        default=None,
        description="In place of `strike`, one or more values of log(strike/forward), each within "
        "±20.",
    )

    @model_validator(mode="after")
    def _check_strikes(self) -> "AssetProduct":
        if self.strike is not None and self.log_moneyness is not None:
            raise StudyError("give either strike or log_moneyness, not both")
        return self

    @abstractmethod
    def quote(self, market: Market, strike: Strike) -> Quote:
        """Return the quote at one strike."""

    def quotes(self, market: Market) -> list[Quote]:
        given = self.strike or {"log_moneyness": self.log_moneyness or [0.0]}
        strikes = strikes_on_asset(given, market, getattr(self, "option", "call"))
        return [self.quote(market, strike) for strike in strikes]


class OptionalOption(Product):
    """Something other than the asset, or with `option` and `strike` calls or puts on it."""

    without_option: ClassVar[str]
    """What it is with no option, for messages."""
    strike_units: ClassVar[str | None] = None
    """A reminder of the units of its strikes, if they must be positive."""

    option: CallOrPut | None = Field(
        default=None,
        description="With `strike`, it makes the payoff a call or a put on the quantity. If both "
        "are left out, the payoff is the quantity itself.",
    )
    strike: list[float] | None = Field(
        default=None,
        description="The option's strike or a list of strikes, in the units of the quantity.",
    )

    @field_validator("strike", mode="before")
    @classmethod
    def _read_strikes(cls, given: Any) -> list[float] | None:
        if given is None:
            return None
        strikes = sorted({read_number(strike) + 0.0 for strike in as_list(given)})
        least = _LEAST_STRIKE if cls.strike_units else -_LARGEST_STRIKE
        if not least <= strikes[0] <= strikes[-1] <= _LARGEST_STRIKE:
            units = f"; {cls.strike_units}" if cls.strike_units else ""
            raise StudyError(f"choose strikes from {least:g} to {_LARGEST_STRIKE:g}{units}")
        return strikes

    @model_validator(mode="after")
    def _check_option(self) -> "OptionalOption":
        if self.option and not self.strike:
            raise StudyError(f"the {self.option} needs a strike; add one")
        if self.strike and not self.option:
            raise StudyError(
                f"a strike needs option: call or option: put; for {self.without_option}, remove it"
            )
        return self

    @abstractmethod
    def quote(self, market: Market, strike: Strike | None) -> Quote:
        """Return the option at one strike, or with None what the options are on."""

    def quotes(self, market: Market) -> list[Quote]:
        if not self.strike:
            return [self.quote(market, None)]
        return [self.quote(market, Strike(level, is_on_asset=False)) for level in self.strike]


def caveat_on_digitals(market: Market) -> str | None:
    """Return the warning for a quote that rests on a digital, if conditioning cannot smooth it."""
    if market.rho is None or abs(market.rho) < 1:
        return None
    return (
        "at |rho| = 1 the asset is fixed by W, so the payoff is not smooth: it jumps at the "
        "strike. The estimates hold, but they are noisier, and their rates may differ"
    )
