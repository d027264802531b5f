"""The means that are computed with no paths: those of the exact method, and exact references."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Collection, Iterator

import numpy as np

from rwpipe.errors import StudyError
from rwpipe.numerics.affine.collocation import LimitTransform
from rwpipe.numerics.affine.transform import Transform
from rwpipe.numerics.exact import gaussian_averages
from rwpipe.numerics.exact.against_law import check_integrable
from rwpipe.numerics.exact.averages import average_means, with_one_underlying
from rwpipe.numerics.exact.by_transform import expectations
from rwpipe.numerics.exact.expectation import from_law, from_moments
from rwpipe.numerics.exact.gaussian_limit import GaussianLimitTransform
from rwpipe.numerics.exact.gaussian_mesh import GaussianMeshTransform
from rwpipe.numerics.exact.law import Estimate, Law
from rwpipe.numerics.exact.limit_spectrum import limit_law
from rwpipe.numerics.exact.lognormal import LognormalTransform
from rwpipe.numerics.exact.moments import limit_moments, mesh_moments
from rwpipe.numerics.exact.routes import (
    MAX_SPECTRUM_STEPS,
    Route,
    limit_obstacle,
    route_of,
)
from rwpipe.numerics.exact.spectrum import mesh_law
from rwpipe.numerics.exact.vix import affine_means, gaussian_means, with_one_window
from rwpipe.numerics.interface.forward_variance import mesh_scales, model_under
from rwpipe.numerics.interface.general import HasLimitTransform, HasMeshTransform, TransformModel
from rwpipe.numerics.interface.window import window_law
from rwpipe.numerics.payoffs.averages import LognormalOption
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.numerics.payoffs.vix import Vix, Window
from rwpipe.study.rounds import Goal
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import blaming_point
from rwpipe.study.targets import Target, limit_of, limits, targets

ExactValues = dict[Payoff, dict[str, Estimate]]
"""The means of some payoffs, each by the name of a target."""

_QUICK_STEPS = 128


def law_of(study: Study, hurst: float, target: Target) -> Law:
    kernel = study.model.kernel(hurst)
    if target.steps is None:
        return limit_law(target.gaussian.limit_kernel(kernel, study.maturity), study.maturity)
    mesh = target.steps, study.maturity
    scales = mesh_scales(study.gaussian_model, target.gaussian, hurst, *mesh)
    return mesh_law(target.gaussian.cells(kernel, *mesh), scales)


def moments_of(study: Study, hurst: float, target: Target, order: int) -> list[Estimate]:
    """Return E X^p for p = 2…order."""
    if order < 2:
        return []
    kernel, maturity = study.model.kernel(hurst), study.maturity
    model = model_under(study.gaussian_model, target.gaussian, hurst, target.steps, maturity)
    if target.steps is None:
        own_kernel = target.gaussian.limit_kernel(kernel, maturity)
        return limit_moments(model, hurst, own_kernel, maturity, order)
    cells = target.gaussian.cells(kernel, target.steps, maturity)
    return mesh_moments(model, hurst, cells, order)


def transform_of(study: Study, hurst: float, target: Target) -> Transform:
    model, scheme, maturity = study.model, target.scheme, study.maturity
    if isinstance(model, TransformModel):
        if target == limit_of(study):
            return model.transform(hurst, maturity)
        if target.steps is None:
            assert isinstance(scheme, HasLimitTransform)
            return scheme.limit_transform(model, hurst, maturity)
        assert isinstance(scheme, HasMeshTransform)
        return scheme.transform(model, study.mesh(hurst, target.steps))
    kernel, volatility = model.kernel(hurst), study.gaussian_model.affine_volatility(hurst)
    if volatility is None:  # It has a route only because it is not random.
        return LognormalTransform(moments_of(study, hurst, target, 2)[0])
    if target.steps is None:
        own_kernel = target.gaussian.limit_kernel(kernel, maturity)
        breaks = study.gaussian_model.time_breaks(hurst, maturity)
        return GaussianLimitTransform(volatility, own_kernel, maturity, breaks)
    return GaussianMeshTransform(volatility, target.gaussian.cells(kernel, target.steps, maturity))


def reference_values(study: Study, hurst: float) -> ExactValues:
    """Compute the limit, and the own limit of each scheme that approximates the kernel."""
    law, payoffs = functools.cache(functools.partial(law_of, study, hurst)), study.limit_payoffs
    if isinstance(study.model, TransformModel):
        return joined(*(_at(study, hurst, target, payoffs, law) for target in limits(study)))
    found = []
    for target, route in itertools.product(limits(study), Route):
        # The study did not ask for these. Where they fail, the limit is extrapolated instead.
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            own = [payoff for payoff in payoffs if route_of(study.model, payoff) is route]
            found.append(_at(study, hurst, target, own, law))
    return joined(*found)


def exact_values(
    study: Study, hurst: float, law: Callable[[Target], Law] | None = None
) -> ExactValues:
    """Compute all that the exact method needs, apart from what `reference_values` has."""
    law, payoffs = law or functools.partial(law_of, study, hurst), list(study.exact_payoffs)
    no_reference = [payoff for payoff in payoffs if payoff not in study.limit_payoffs]
    wanted = {target: payoffs if target.steps else no_reference for target in targets(study)}
    # Where it is cheap, the reference mesh is included so that it is cross-checked too.
    if no_reference and study.is_sampled and study.reference.steps <= MAX_SPECTRUM_STEPS:
        cheap = [p for p in no_reference if route_of(study.model, p) is not Route.SPECTRUM]
        wanted.setdefault(Target(*study.reference), cheap)
    return joined(*(_at(study, hurst, *pair, law) for pair in wanted.items()))


def joined(*parts: ExactValues) -> ExactValues:
    whole: ExactValues = {}
    for part in parts:
        for payoff, values in part.items():
            whole.setdefault(payoff, {}).update(values)
    return whole


def _at(
    study: Study,
    hurst: float,
    target: Target,
    payoffs: Collection[Payoff],
    law: Callable[[Target], Law],
) -> ExactValues:
    by_route: dict[Route | None, list[Payoff]] = {route: [] for route in Route}
    for payoff in payoffs:
        if not limit_obstacle(study.model, target.scheme, payoff):
            by_route[route_of(study.model, payoff)].append(payoff)
    found: dict[Payoff, Estimate] = {}
    if shapes := {p: shape for p in by_route[Route.MOMENTS] if (shape := p.equivalent_polynomial)}:
        moments = moments_of(study, hurst, target, max(own.degree or 0 for own in shapes.values()))
        found |= {payoff: from_moments(shape, moments) for payoff, shape in shapes.items()}
    if by_route[Route.TRANSFORM]:
        found |= expectations(transform_of(study, hurst, target), by_route[Route.TRANSFORM])
    averages = [p for p in by_route[Route.WEIGHTED] if isinstance(p, LognormalOption)]
    for group in with_one_underlying(averages):
        found.update(zip(group, _of_averages(study, hurst, target, group), strict=True))
    for window, own in with_one_window([p for p in payoffs if isinstance(p, Vix)]).items():
        found.update(zip(own, _of_vix(study, hurst, target, window, own), strict=True))
    if formulas := [p for p in by_route[Route.SPECTRUM] if isinstance(p, Formula)]:
        own_law = law(target)
        for formula in formulas:
            with _blaming(study, formula, hurst, target):
                found[formula] = from_law(formula, own_law)
    name = target.name
    return {payoff: {name: estimate} for payoff, estimate in found.items()}


def _of_averages(
    study: Study, hurst: float, target: Target, payoffs: list[LognormalOption]
) -> list[Estimate]:
    if isinstance(study.model, TransformModel):
        return average_means(transform_of(study, hurst, target).weighted, payoffs, target.steps)
    if target.steps is None:
        return gaussian_averages.in_limit(study.gaussian_model, hurst, payoffs)
    level = target.gaussian, hurst, target.steps
    return gaussian_averages.on_mesh(study.gaussian_model, *level, payoffs)


def _of_vix(
    study: Study, hurst: float, target: Target, window: Window, payoffs: list[Vix]
) -> list[Estimate]:
    if isinstance(study.model, TransformModel):
        limit = transform_of(study, hurst, target)
        assert isinstance(limit, LimitTransform)
        return affine_means(limit, limit.window(window.length), payoffs)
    level = target.gaussian, hurst, target.steps, study.maturity
    return gaussian_means(window_law(study.gaussian_model, *level, window), payoffs)


def refuse_infinite_payoffs(study: Study, goal: Goal = Goal.CONVERGENCE) -> None:
    """Take a first look, before any work, at the limit and the coarse meshes of the extreme H."""
    for place in sorted({0, len(study.points) - 1}):
        with blaming_point(study.points[place]):
            _refuse_infinite_at_point(study.at(place), goal)


def _refuse_infinite_at_point(study: Study, goal: Goal) -> None:
    formulas = study.integrated_formulas(goal)
    meshes = [] if goal.finds_prices else targets(study)
    quick = [t for t in meshes if t.steps is not None and t.steps <= _QUICK_STEPS]
    for hurst in sorted({study.hurst[0], study.hurst[-1]}) if formulas else ():
        limit = limit_law(study.model.kernel(hurst), study.maturity, degree=96)
        for target in [limit_of(study), *quick]:
            law = limit if target.steps is None else law_of(study, hurst, target)
            for formula in formulas:
                with _blaming(study, formula, hurst, target):
                    check_integrable(formula.expression, law)


@contextlib.contextmanager
def _blaming(study: Study, payoff: Formula, hurst: float, target: Target) -> Iterator[None]:
    try:
        yield
    except (StudyError, ArithmeticError) as error:
        name = (study.limit_payoffs | study.exact_payoffs)[payoff]
        where = f"with {target.steps} steps" if target.steps else "in the limit"
        raise StudyError(
            f"payoffs.{name} = {payoff.text}: at H = {hurst}, {where}, {error}; change the payoff"
        ) from None
