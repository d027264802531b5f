"""The one limit of a quantity: exact where it can be, and otherwise extrapolated."""

import math
from collections.abc import Iterable
from dataclasses import replace

from rwpipe.analysis.case import Case
from rwpipe.analysis.estimates import exact_estimate
from rwpipe.numerics.inference.bias_fit import BiasFit
from rwpipe.numerics.inference.bias_terms import Measured, Setting
from rwpipe.numerics.inference.level_values import OWN_LIMIT, LevelValues
from rwpipe.numerics.inference.limit import Limit
from rwpipe.numerics.quantities import Quantity
from rwpipe.study.targets import limit_of

ENOUGH_MESHES = 2
"""With this many meshes below the reference, its own scheme needs no help from another."""


def exact_limit(case: Case, quantity: Quantity) -> Limit | None:
    """Return the value that the case's scheme tends to, if that was computed."""
    names = {limit_of(case.study, scheme).name for scheme in (None, case.scheme)}
    payoffs = *quantity.payoffs, *quantity.out_of_the_money.payoffs
    if not all(names <= case.computed.get(payoff, {}).keys() for payoff in payoffs):
        return None
    values = exact_estimate(replace(case, meshes=()), quantity).values
    value, error = float(values.values[OWN_LIMIT]), float(values.value_stderr[OWN_LIMIT])
    return Limit(value, error) if math.isfinite(value + error) else None


def usable_meshes(values: LevelValues | None) -> int:
    """Count the meshes below the reference that are finer than any with no value."""
    if values is None:
        return 0
    return int((values.steps[values.first_usable :] < values.reference_steps).sum())


def extrapolated_limit(setting: Setting, schemes: Iterable[Measured]) -> Limit | None:
    """Extrapolate the reference scheme. If it has too few meshes, take the help of another."""
    if usable_meshes(setting.reference) >= ENOUGH_MESHES:
        return BiasFit(setting).limit()
    helpers = [own for own in schemes if usable_meshes(own.values)]
    trusted = [own for own in helpers if not (own.law.has_kernel_error or own.law.may_be_slower)]
    fits = [BiasFit(setting, own) for own in trusted or helpers]
    if not fits and usable_meshes(setting.reference):
        fits = [BiasFit(setting)]
    return narrowest(fit.limit() for fit in fits)


def narrowest(limits: Iterable[Limit | None]) -> Limit | None:
    return min(filter(None, limits), key=lambda limit: limit.half_width, default=None)
