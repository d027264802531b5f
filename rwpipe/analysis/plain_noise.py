"""The spread of one path of a plain pricer, which has no controls and does not condition on W."""

import math
from dataclasses import replace

import numpy as np

from rwpipe.analysis.black_quotes import BlackQuote
from rwpipe.analysis.case import Case
from rwpipe.analysis.estimates import plain_estimate
from rwpipe.analysis.shard import SampledStatistics
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.level_values import OWN_LIMIT
from rwpipe.numerics.interface.products import Quote
from rwpipe.numerics.payoffs.on_path import DatedPayoff
from rwpipe.numerics.payoffs.options import Density, SquaredOption
from rwpipe.numerics.payoffs.unconditioned import Unconditioned
from rwpipe.numerics.quantities import Quantity
from rwpipe.numerics.schemes.richardson import Richardson, simulated, weights_of
from rwpipe.study.recording import Output, priced_option


def has_plain_pricer(quantity: Quantity) -> bool:
    """A Greek has none, since a plain pricer only averages what a path pays."""
    is_price = priced_option(quantity) is not None or quantity.is_mean
    return is_price and not isinstance(quantity.payoffs[0], Density)


def plain_deviations(case: Case, quantity: Quantity, sampled: SampledStatistics) -> Floats | None:
    """Return the spread on each mesh, if the sample tells it."""
    if not has_plain_pricer(quantity):
        return None
    option, payoff = priced_option(quantity), quantity.payoffs[0]
    if not isinstance(payoff, DatedPayoff):
        statistics = sampled.plain(payoff)
    elif (unconditioned := Output.of(Unconditioned.of(payoff))) in sampled.outputs:
        statistics = sampled.outputs[unconditioned]
    else:  # Only a study with a setting samples it as a plain pricer does.
        return None
    (plain,) = case.sampled_means(statistics)
    if option is None:
        return plain.value_stderr[:OWN_LIMIT] * math.sqrt(statistics.count)
    if isinstance(case.scheme, Richardson):  # Its meshes would share noise that is not sampled.
        return None
    prices = plain.values[:OWN_LIMIT]
    if option.is_digital:
        squares = option.discount * prices
    elif (found := sampled.outputs.get(Output.of(SquaredOption(option)))) is not None:
        squares = case.sampled_means(found)[0].values[:OWN_LIMIT]
    else:
        return None
    gradients = [abs(quantity.at(np.array([price])).gradient[0]) for price in prices]
    return np.sqrt(np.maximum(squares - prices**2, 0)) * gradients


def deviations_of_value(case: Case, quote: Quote, sampled: SampledStatistics) -> Floats:
    """Return the spread that a setting is judged by. A Greek has that of `monte_carlo`.

    Under Richardson's rule, each mesh is taken to have paths of its own.
    """
    single = replace(case, scheme=simulated(case.scheme))
    if (found := plain_deviations(single, quote.value, sampled)) is None:
        errors = plain_estimate(single, quote.value, sampled).values.value_stderr
        found = errors[:OWN_LIMIT] * math.sqrt(sampled.x.count)
    return found * float(np.linalg.norm(weights_of(case.scheme, case.roughness)))


def in_volatility(deviations: Floats, quote: Quote, values: Floats, volatilities: Floats) -> Floats:
    """Divide each by the vega on its mesh. An option in the money keeps its larger noise."""
    found = np.full(len(deviations), math.nan)
    for at, deviation in enumerate(deviations):
        black = BlackQuote.of(quote, values[at], volatilities[at])
        if black and (vega := black.vega(volatilities[at])) > 0:
            found[at] = deviation / vega
    return found
