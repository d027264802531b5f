"""What payoffs on several dates, and the VIX, add to the times and sizes of `cost`."""

from collections.abc import Iterable

import numpy as np

from rwpipe.numerics.controls.outlook import MAX_PERIODS
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.payoffs.averages import LognormalOption
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.dates import Dates
from rwpipe.numerics.payoffs.on_path import DatedPayoff, MonitoringGap, dates_behind
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.study.schema import Study
from rwpipe.study.targets import Target


def _intervals(study: Study, dates: Dates) -> int:
    """Count them on all levels together."""
    return sum(len(dates.shares) if dates.shares else steps for _, steps in study.levels)


def _hedged(study: Study) -> list[DatedPayoff]:
    return [own for own in study.recording.controlled_payoffs if isinstance(own, DatedPayoff)]


def seconds_per_path(study: Study) -> float:
    payoffs, levels = study.recording.payoffs, len(study.levels)
    steps = sum(n for _, n in study.levels)
    periods = sum(min(n, MAX_PERIODS) for _, n in study.levels)
    seconds = sum(1e-9 * steps + 3e-9 * _intervals(study, own) for own in dates_behind(payoffs))
    for payoff in payoffs:
        if isinstance(payoff, DatedPayoff | MonitoringGap):
            seconds += 2e-7 * levels + 4e-9 * _intervals(study, payoff.dates)
    hedged = _hedged(study)
    seconds += len(dates_behind(hedged)) * (8e-9 * steps + 2e-8 * periods)
    seconds += len(hedged) * (5e-7 * levels + 2.5e-8 * periods)
    model, now = study.model, np.zeros(1)
    is_closed = not isinstance(model, Model) or model.expected_square(study.hurst[0], now, now)
    windows = {payoff.window for payoff in payoffs if isinstance(payoff, Vix)}
    return seconds + len(windows) * (2e-7 * levels + steps * (2e-9 if is_closed else 6e-8))


def values_per_path(study: Study) -> int:
    """Count what is held for each path of one block."""
    payoffs, hedged = study.recording.payoffs, _hedged(study)
    values = sum(6 * _intervals(study, dates) for dates in dates_behind(payoffs))
    ledgers = sum(3 * n + 12 * min(n, MAX_PERIODS) for _, n in study.levels)
    values += len(dates_behind(hedged)) * ledgers
    return values + sum(2 * _intervals(study, payoff.dates) for payoff in hedged)


def exact_seconds(study: Study, payoffs: Iterable[Payoff], targets: Iterable[Target]) -> float:
    own, is_gaussian, seconds = list(payoffs), isinstance(study.model, Model), 0.0
    windows = len({payoff.window for payoff in own if isinstance(payoff, Vix)})
    averages = {(type(p), p.dates) for p in own if isinstance(p, LognormalOption)}
    for scheme, steps in targets:
        has_weights = isinstance(scheme, GaussianScheme) and scheme.has_weights
        if steps is None:
            seconds += windows * (0.3 if is_gaussian else 1.5)
            for _, dates in averages:
                seconds += 1.5 if is_gaussian else 0.3 + 0.07 * len(dates.shares or ())
        else:
            seconds += windows * (0.1 + 5e-4 * steps + (3e-7 * steps**2 if has_weights else 0))
            seconds += len(averages) * (0.05 + (7e-8 * steps**3 if has_weights else 4e-4 * steps))
    return seconds
