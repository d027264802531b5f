"""What sampling computes on each path of a study, and what it keeps of that."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from rwpipe.numerics.interface.products import Quote
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.observables import Observable
from rwpipe.numerics.payoffs.on_path import DatedPayoff, MonitoringGap, PathPayoff
from rwpipe.numerics.payoffs.options import Option, SquaredOption
from rwpipe.numerics.payoffs.unconditioned import Unconditioned
from rwpipe.numerics.quantities import ImpliedVolatility, Quantity


class Output(NamedTuple):
    """The values of one payoff on each path and level, or those of several side by side."""

    payoffs: tuple[Payoff, ...]
    is_controlled: bool = False
    """Whether each payoff has its control variate subtracted."""

    @classmethod
    def of(cls, payoff: Payoff, is_controlled: bool = False) -> "Output":
        return cls((payoff,), is_controlled)

    @property
    def parts(self) -> list["Output"]:
        return [Output.of(payoff, self.is_controlled) for payoff in self.payoffs]

    @property
    def is_simulated(self) -> bool:
        """Whether it needs more of a path than the observables that a store keeps."""
        return self.is_controlled or isinstance(self.payoffs[0], PathPayoff)


@dataclass(frozen=True)
class Recording:
    """The observables and outputs of a study. For messages, each output names a quote."""

    observables: tuple[Observable, ...]
    kept: Mapping[Output, str]
    """The outputs whose values a store keeps, beside their statistics."""
    summarised: Mapping[Output, str]
    """The outputs of which it keeps only the statistics."""

    @functools.cached_property
    def names(self) -> dict[Output, str]:
        """The quote that each output serves, whether it is kept or only summarised."""
        return {**self.summarised, **self.kept}

    @functools.cached_property
    def controlled_payoffs(self) -> list[Payoff]:
        return [output.payoffs[0] for output in self.kept if output.is_controlled]

    @functools.cached_property
    def payoffs(self) -> list[Payoff]:
        return list(dict.fromkeys(payoff for output in self.names for payoff in output.payoffs))

    def with_monitoring(self, quotes: Mapping[str, Quote]) -> "Recording":
        """Add what tells the error of monitoring from that of the scheme."""
        kept, summarised = dict(self.kept), dict(self.summarised)
        for name, quote in quotes.items():
            if (gap := monitoring_gap(quote)) is None:
                continue
            summarised[Output((gap.payoff, gap))] = name
            if Output.of(gap.payoff, is_controlled=True) in kept:
                kept[Output.of(gap, is_controlled=True)] = name
                summarised[Output((gap.payoff, gap), is_controlled=True)] = name
        return Recording(self.observables, kept, summarised)

    def with_second_moments(self, quotes: Mapping[str, Quote]) -> "Recording":
        """Add what gives the noise of a plain pricer of each call and put."""
        squares = {
            Output.of(SquaredOption(payoff)): name
            for name, quote in quotes.items()
            for quantity in quote.quantities.values()
            if (payoff := priced_option(quantity)) and not payoff.is_digital
        }
        return Recording(self.observables, self.kept, {**self.summarised, **squares})

    def with_plain_payoffs(self, quotes: Mapping[str, Quote]) -> "Recording":
        """Add what gives the noise of a plain pricer of each payoff on several dates."""
        plain = {
            Output.of(Unconditioned.of(payoff)): name
            for name, quote in quotes.items()
            if isinstance(payoff := quote.value.payoffs[0], DatedPayoff)
        }
        return Recording(self.observables, self.kept, {**self.summarised, **plain})

    @classmethod
    def joined(cls, recordings: Iterable["Recording"]) -> "Recording":
        """Return the one that serves all of these studies, which have the same paths."""
        first, *others = recordings
        kept, summarised = dict(first.kept), dict(first.summarised)
        for other in others:
            kept |= other.kept
            summarised |= other.summarised
        return cls(first.observables, kept, summarised)


def monitoring_gap(quote: Quote) -> MonitoringGap | None:
    payoff = quote.value.payoffs[0]
    if isinstance(payoff, DatedPayoff) and payoff.dates.is_every_step:
        return MonitoringGap(payoff)
    return None


def priced_option(quantity: Quantity) -> Option | None:
    """Return the option whose price alone gives this quantity, if there is one."""
    is_price = quantity.is_mean or isinstance(quantity, ImpliedVolatility)
    return payoff if is_price and isinstance(payoff := quantity.payoffs[0], Option) else None


def rests_on_martingale(quantity: Quantity) -> bool:
    """Return whether writing it out of the money takes put–call parity."""
    return any(payoff.out_of_the_money.needs_martingale for payoff in quantity.payoffs)


def recording_of(
    quotes: Mapping[str, Quote],
    checks: Mapping[str, Payoff],
    observables: Iterable[Observable],
    has_controls: bool,
    hedges_in_the_money: bool,
) -> Recording:
    """`checks` and `observables` are what the study records whatever its payoffs."""
    plain: dict[Output, str] = {}
    controlled: dict[Output, str] = {}
    summarised: dict[Output, str] = {}
    for name, quote in quotes.items():
        for payoff in quote.value.payoffs:
            plain[Output.of(payoff)] = name
        for quantity in quote.quantities.values():
            own, opposite = quantity.payoffs, quantity.out_of_the_money.payoffs
            # Whether a sample reaches a strike is judged on the out-of-the-money side.
            for payoffs in (own, opposite, *((payoff,) for payoff in (*own, *opposite))):
                summarised[Output(payoffs)] = name
            if not has_controls:
                continue
            is_hedged_itself = hedges_in_the_money and rests_on_martingale(quantity)
            for payoffs in (opposite, own) if is_hedged_itself else (opposite,):
                summarised[Output(payoffs, is_controlled=True)] = name
                for payoff in payoffs:
                    controlled[Output.of(payoff, is_controlled=True)] = name
    plain |= {Output.of(payoff): name for name, payoff in checks.items()}
    kept = controlled | plain
    needed = [own for output in kept for own in output.payoffs[0].observables]
    return Recording(
        tuple(dict.fromkeys([*observables, *needed])),
        kept,
        {output: name for output, name in summarised.items() if output not in kept},
    )
