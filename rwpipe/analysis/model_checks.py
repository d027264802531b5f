"""Warnings that follow from a study's keys alone."""

from collections.abc import Iterator

import numpy as np

from rwpipe.analysis.checks import Check
from rwpipe.analysis.error_laws import probed_steps
from rwpipe.analysis.floors import curve_checks
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.expressions.table import CurveTable
from rwpipe.numerics.interface.forward_variance import kept_share
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.interface.products import Measure
from rwpipe.numerics.payoffs.averages import ForwardStart
from rwpipe.numerics.payoffs.dates import Dates
from rwpipe.numerics.payoffs.on_path import dates_behind
from rwpipe.numerics.payoffs.sums_of_returns import Cliquet, RealisedOnDates
from rwpipe.numerics.payoffs.variance import Realised
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.schemes.richardson import Richardson, simulated
from rwpipe.study.curves import in_words, zero_curves_of
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import brief
from rwpipe.words import some_of

_SHORTEST_CURVE, _LONGEST_CURVE = 0.02, 60  # in years
_LOWEST_VOLATILITY = 0.03
_WELL_BEYOND = 1.05
_MOST_LOST = 0.01
_WIDE_FOR_A_RETURN = 0.05
_FREE_OF_THE_SPOT = Cliquet, ForwardStart, Realised, RealisedOnDates, Vix


def model_checks(study: Study) -> list[Check]:
    own = [Check.warning("model", text) for text in study.model.cautions()]
    for name, quote in study.quotes.items():
        if quote.doubt:
            own.append(Check.warning("payoff", f"Check the payoff {name}: {quote.doubt}."))
    own += [*_moved_dates(study), *_idle_rules(study), *_tolerance_in_other_units(study)]
    own += [*curve_checks(study), *_short_zero_curves(study)]
    return [*own, *table_checks(study), *_steps_on_mesh_points(study), *_lost_variance(study)]


def _short_zero_curves(study: Study) -> Iterator[Check]:
    for key, curve in zero_curves_of(study).items():
        if len(curve.times) > 1 and study.maturity > _WELL_BEYOND * (end := curve.times[-1]):
            message = f"The table of model.{key} ends at {in_words(end)}, before the maturity."
            yield Check.warning("table", message, "Its last zero rate is taken beyond that.")


def _moved_dates(study: Study) -> Iterator[Check]:
    levels = study.levels if study.is_sampled else study.listed_levels
    meshes, moved = sorted({steps for _, steps in levels}), dict[Dates, list[int]]()
    for dates in study.dates:
        if own := [steps for steps in meshes if dates.largest_move(steps)]:
            moved[dates] = own
    for dates, own in moved.items():
        names = [
            f"“{entry}”"
            for entry, quotes in study.quotes_by_entry.items()
            if dates in dates_behind(next(iter(quotes.values())).payoffs)
        ]
        message = f"The dates of {some_of(names)} move to the nearest mesh point"
        if "steps" not in study.automatic:
            days = 365 * study.maturity * max(map(dates.largest_move, own))
            where = "every mesh" if own == meshes else f"{some_of(map(str, own), 4)} steps"
            message += f" on {where}, by up to {days:.2g} days"
        remedy = f"; multiples of {dates.period:,} steps move none" if dates.period else ""
        details = (
            "That is part of the bias there, and makes it irregular. The limit is that on the "
            "dates as they were given."
        )
        yield Check.warning("dates", f"{message}{remedy}.", details)


def _idle_rules(study: Study) -> Iterator[Check]:
    payoffs = {name: quote.payoffs[0] for name, quote in study.quotes.items()}
    names = [
        f"“{n}”"
        for n, own in payoffs.items()
        if isinstance(own, Vix) and own.window.rule != "graded"
    ]
    if names and not isinstance(study.model, Model):
        message = f"The rule of {some_of(names)} has no effect: this model's window is exact."
        yield Check.warning("payoff", message)


def _tolerance_in_other_units(study: Study) -> Iterator[Check]:
    """A tolerance that suits prices on a large spot may exceed a whole return or volatility."""
    if study.tolerance is None or study.tolerance < _WIDE_FOR_A_RETURN:
        return
    names = [
        f"“{entry}”"
        for entry, quotes in study.quotes_by_entry.items()
        if isinstance((quote := next(iter(quotes.values()))).payoffs[0], _FREE_OF_THE_SPOT)
        and not quote.tolerances
        and not (study.vol_tolerance and Measure.IMPLIED_VOL in quote.quantities)
    ]
    if names:
        yield Check.warning(
            "payoff",
            f"The tolerance {study.tolerance:g} is wide for {some_of(names)}. Give a payoff "
            "whose value does not grow with the spot a tolerance of its own.",
        )


def _lost_variance(study: Study) -> Iterator[Check]:
    """The loss is greatest on the coarsest mesh, or with an approximate kernel on a fine one."""
    meshes = dict.fromkeys([study.steps[0], probed_steps(study)])
    for scheme in study.schemes:
        own = simulated(scheme)
        if not isinstance(own, GaussianScheme) or own.reads_reference or own.keep_forward_variance:
            continue
        losses = {
            (hurst, n): 1 - kept_share(study.gaussian_model, own, hurst, n, study.maturity)
            for hurst in dict.fromkeys([study.hurst[0], study.hurst[-1]])
            for n in meshes
        }
        (hurst, steps), loss = max(losses.items(), key=lambda item: abs(item[1]))
        if abs(loss) > _MOST_LOST:
            change = f"loses {loss:.1%} of" if loss > 0 else f"adds {-loss:.1%} to"
            where = " inside `of`" if isinstance(scheme, Richardson) else ""
            message = (
                f"“{scheme.name or scheme.title}” {change} the variance on {steps} steps at "
                f"H = {brief(hurst)}; set keep_forward_variance: true{where} to keep it."
            )
            details = (
                "The scheme's driver lacks the true one's variance, so the mean of the total "
                "variance is not the model's. That is part of the scheme's bias."
            )
            yield Check.warning("lost variance", message, details)


def table_checks(study: Study) -> Iterator[Check]:
    """A file need not state its units, nor what it quotes."""
    for key, table in study.model.named_curves.items():
        if not isinstance(table, CurveTable):
            continue
        end = table.times[-1]
        if end > max(_LONGEST_CURVE, study.maturity):
            message = f"The table of model.{key} runs to {end:g} years. Are those days?"
            yield Check.warning("table", message, "If so, add time_unit: days.")
        if len(table.times) > 1 and end < min(_SHORTEST_CURVE, study.maturity / 10):
            message = f"The table of model.{key} ends after {end:.2g} years. Is its unit right?"
            yield Check.warning("table", message, "The key time_unit overrules its heading.")
        if key in ("xi", "v0"):
            volatilities = np.sqrt(np.abs(table.values)) if key == "xi" else np.abs(table.values)
            yield from _unlikely_level(key, volatilities)


def _unlikely_level(key: str, volatilities: Floats) -> Iterator[Check]:
    means = f"Every value of model.{key} means a volatility"
    keys = "keys unit and quote say" if key == "xi" else "key unit says"
    advice = f"The {keys} what a table holds."
    if volatilities.min() > 1:
        message = f"{means} above 100%. Are they percent? {advice}"
        yield Check.warning("table", message, "If so, add unit: percent.")
    if 0 < volatilities.max() < _LOWEST_VOLATILITY:
        message = f"{means} below {_LOWEST_VOLATILITY:.0%}. Were they scaled twice? {advice}"
        yield Check.warning("table", message, "With unit: decimal they are taken as written.")


def _steps_on_mesh_points(study: Study) -> Iterator[Check]:
    meshes = {*study.steps, study.finest_steps} if study.is_sampled else set(study.steps)
    for key, curve in study.model.named_curves.items():
        if not isinstance(curve, Expression) or "heaviside" not in str(curve.root):
            continue
        times = np.concatenate([study.maturity * np.arange(n) / n for n in meshes])
        hursts = study.hurst if "H" in curve.root.variables else study.hurst[:1]
        if len(hit := np.concatenate([curve.undecided_steps(times, h) for h in hursts])):
            message = (
                f"A heaviside in model.{key} jumps on the mesh point t = {hit.min():.6g}, where it "
                "is ½; that alone causes an error of rate 1."
            )
            details = (
                "heaviside(0) = ½, so the step that starts there uses the mean of the two levels, "
                "or by rounding either one. A curve that is given as a table, with times and "
                "values, takes the new level there."
            )
            yield Check.warning("heaviside", message, details)
