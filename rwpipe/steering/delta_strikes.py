"""The strikes that a study gives by forward delta, each at the model's own implied volatility.

They are found once, before any other work, and then stand in the study like any other strike. They
depend on neither its seed nor its tolerances, so every command finds the same ones.
"""

import functools
import math
from collections.abc import Callable, Mapping

import numpy as np
from threadpoolctl import threadpool_limits

from rwpipe.analysis.quote_prices import pricings
from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.interface.products import MAX_LOG_MONEYNESS, Measure, log_moneyness_at
from rwpipe.steering.in_memory import MemoryMeasurer
from rwpipe.study.experiments import first_scout, study_of
from rwpipe.study.kinds import Kinds
from rwpipe.study.rounds import Experiment, Goal, Role
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import blaming_point, brief
from rwpipe.study.units import units_of

FoundStrikes = Mapping[str, Mapping[str, float]]
"""The key `delta_strikes`: the strike at each delta, by the digest of a smile."""

_MOST_SMILES, _MOST_TURNS = 500, 40
_EXACT_GAP, _SAMPLED_GAP = 1e-12, 5e-3  # relative, between a volatility and the one that it gives
_PRECISE = 1e-7  # the widest interval with which a computed volatility counts as exact
_FIRST_PATHS, _LAST_PATHS = 2**12, 2**15
_SAMPLED_DIGITS = 6
_FLATTEST = 0.2  # the least slope of the gap in the volatility
_ANY_TOLERANCE = 0.01


def with_delta_strikes(
    study: Study, known: FoundStrikes | None = None, announce: Callable[[], None] = lambda: None
) -> Study:
    """Return the study with its strikes by delta found. `known` has some from an earlier run."""
    if not study.deltas:
        return study
    if len(units := units_of(study)) > _MOST_SMILES:
        raise StudyError(
            f"strikes by delta are found for each H and point, of which there are {len(units):,}; "
            f"keep at most {_MOST_SMILES}, or give the strikes by log_moneyness"
        )
    given, found = {**(known or {}), **(study.delta_strikes or {})}, {}
    announce_once = functools.cache(announce)
    for place, own in units:
        strikes = dict(given.get(own.smile_key, {}))
        if missing := [delta for delta in own.deltas if repr(delta) not in strikes]:
            announce_once()
            with blaming_point(study.points[place]), threadpool_limits(1):
                strikes |= zip(map(repr, missing), _strikes_at(own, missing), strict=True)
        given[own.smile_key] = strikes
        found[own.smile_key] = {repr(delta): strikes[repr(delta)] for delta in own.deltas}
    return study if found == study.delta_strikes else study.changed(delta_strikes=found)


def _strikes_at(study: Study, deltas: list[float]) -> list[float]:
    """Solve σ = smile(the strike at this delta under σ) for each, by the secant method."""
    root = math.sqrt(study.maturity)

    def moneyness(volatilities: Floats) -> list[float]:
        return list(map(log_moneyness_at, deltas, root * volatilities))

    def gaps(volatilities: Floats, paths: int | None) -> Floats:
        return _volatilities(study, moneyness(volatilities), paths) - volatilities

    is_exact = math.isfinite(at_the_money := _volatilities(study, [0.0], paths=None)[0])
    paths, aim = (None, _EXACT_GAP) if is_exact else (_FIRST_PATHS, _SAMPLED_GAP)
    start = at_the_money if is_exact else _volatilities(study, [0.0], paths)[0]
    volatilities, slopes = np.full(len(deltas), start), np.ones(len(deltas))
    gap = gaps(volatilities, paths)
    for _ in range(_MOST_TURNS):
        # One that is solved stands still, so that no strike depends on the others.
        if not (is_open := np.abs(gap) > aim * volatilities).any():
            break
        steps = np.where(is_open, np.maximum(gap / slopes, -volatilities / 2), 0)
        volatilities, before = volatilities + steps, gap
        gap = gaps(volatilities, paths)
        slopes[is_open] = np.maximum((before - gap)[is_open] / steps[is_open], _FLATTEST)
    is_solved = np.abs(gap) <= max(aim, _PRECISE) * volatilities
    if is_solved.all() and not is_exact:
        is_solved = np.isfinite(gap := gaps(volatilities, _LAST_PATHS))
    if not is_solved.all():
        raise StudyError(
            f"at H = {brief(study.hurst[0])}, no strike was found for the delta "
            f"{deltas[is_solved.argmin()]:g}, since the model gives no implied volatility there; "
            "choose a delta nearer to 0.5, or give the strike"
        )
    strikes = study.market.forward * np.exp(moneyness(volatilities + gap / slopes))
    return [float(own if is_exact else f"{own:.{_SAMPLED_DIGITS}g}") for own in strikes]


def _volatilities(study: Study, logarithms: list[float], paths: int | None) -> Floats:
    """Return the model's smile, with NaN where it has none. With no paths it takes a formula."""
    found = np.full(len(logarithms), math.nan)
    payoffs = {
        str(at): {"call": {"log_moneyness": own}}
        for at, own in enumerate(logarithms)
        if abs(own) <= MAX_LOG_MONEYNESS
    }
    if not payoffs:
        return found
    keys = {key: study.settings[key] for key in ("model", "hurst", "maturity")}
    keys |= {"payoffs": payoffs, "vol_tolerance": _ANY_TOLERANCE}
    smile = Study.model_validate(keys, context=Kinds(study.parts))
    if paths is not None:
        experiment = first_scout(smile, tuple(payoffs)).changed(samples=paths)
    elif all(map(smile.has_exact_limit, smile.quotes.values())):
        experiment = Experiment(role=Role.EXACT, steps=(1,), quotes=tuple(payoffs))
    else:
        return found
    (hurst,) = smile.hurst
    measured = study_of(smile, hurst, experiment, Goal.PRICES)
    for name, own in pricings(measured, MemoryMeasurer(hurst)(measured)).items():
        if own.price.half_width(Measure.IMPLIED_VOL) <= (_PRECISE if paths is None else 1.0):
            found[int(name)] = own.price.intervals[Measure.IMPLIED_VOL].value
    return found
