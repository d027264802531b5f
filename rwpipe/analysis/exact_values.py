"""The exact method applied to a study at one H."""

import contextlib
import functools
from collections.abc import Callable, Iterator

from rwpipe.errors import StudyError
from rwpipe.numerics.exact import reach
from rwpipe.numerics.exact.against_law import check_integrable
from rwpipe.numerics.exact.asset_limit import limit_transform
from rwpipe.numerics.exact.asset_mesh import mesh_transform
from rwpipe.numerics.exact.expectation import from_law, from_moments
from rwpipe.numerics.exact.fourier import VarianceOfFrequency, prices
from rwpipe.numerics.exact.law import Estimate, Law
from rwpipe.numerics.exact.limit_spectrum import limit_law
from rwpipe.numerics.exact.moments import limit_moments, mesh_moments
from rwpipe.numerics.exact.spectrum import mesh_law
from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.numerics.payoffs.options import Option
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import blaming_point
from rwpipe.study.targets import Target, limit_of, targets

ExactValues = dict[str, dict[str, Estimate]]
"""By payoff name, then by the name of a target."""

_QUICK_STEPS = 128


def law_of(study: Study, hurst: float, target: Target) -> Law:
    kernel = study.model.kernel(hurst)
    if target.steps is None:
        return limit_law(target.gaussian.limit_kernel(kernel, study.maturity), study.maturity)
    return mesh_law(target.gaussian.cells(kernel, target.steps, study.maturity))


def moments_of(study: Study, hurst: float, target: Target, order: int) -> list[Estimate]:
    """E X^p for p = 2…order."""
    if order < 2:
        return []
    kernel, maturity = study.model.kernel(hurst), study.maturity
    if target.steps is None:
        own_kernel = target.gaussian.limit_kernel(kernel, maturity)
        return limit_moments(study.gaussian_model, hurst, own_kernel, maturity, order)
    cells = target.gaussian.cells(kernel, target.steps, maturity)
    return mesh_moments(study.gaussian_model, hurst, cells, order)


def transform_of(study: Study, hurst: float, target: Target) -> VarianceOfFrequency:
    """The asset's transform, in a model whose volatility is Gaussian."""
    model, maturity, forward = study.gaussian_model, study.maturity, study.forward
    kernel, volatility = model.kernel(hurst), model.affine_volatility(hurst)
    assert volatility is not None and forward is not None
    if target.steps is None:
        own_kernel, breaks = (
            target.gaussian.limit_kernel(kernel, maturity),
            model.time_breaks(hurst, maturity),
        )
        return limit_transform(volatility, forward.rho, own_kernel, maturity, breaks)
    cells = target.gaussian.cells(kernel, target.steps, maturity)
    return mesh_transform(volatility, forward.rho, cells)


def exact_values(
    study: Study, hurst: float, laws: Callable[[Target], Law] | None = None
) -> ExactValues:
    """The mean of each payoff that can be served, at each target."""
    served = study.exact_payoffs.items()
    values: ExactValues = {name: {} for name, _ in served}
    by_moments = {name: p for name, p in served if reach.needs_only_moments(p)}
    by_law = {n: p for n, p in served if isinstance(p, Formula) and n not in by_moments}
    options = {name: p for name, p in served if isinstance(p, Option)}
    order = max((payoff.degree or 0 for payoff in by_moments.values()), default=0)
    # Where it is cheap, the reference mesh is included so that it is cross-checked too.
    is_cheap = study.is_sampled and study.reference.steps <= reach.MAX_SPECTRUM_STEPS
    for target in [*targets(study), *([Target(*study.reference)] if is_cheap else [])]:
        moments = moments_of(study, hurst, target, order)
        for name, payoff in by_moments.items():
            assert payoff.shape is not None
            values[name][target.name] = from_moments(payoff.shape, moments)
        if options and target.name not in values[next(iter(options))]:
            found = prices(transform_of(study, hurst, target), list(options.values()))
            for name, estimate in zip(options, found, strict=True):
                values[name][target.name] = estimate
    for target in targets(study) if by_law else ():
        law = (laws or functools.partial(law_of, study, hurst))(target)
        for name, payoff in by_law.items():
            with _blaming(name, payoff, hurst, target):
                values[name][target.name] = from_law(payoff, law)
    return values


def refuse_infinite_payoffs(study: Study) -> None:
    """A first look, before any work, at the limit and the coarse meshes of the extreme H."""
    for place in sorted({0, len(study.points) - 1}):
        with blaming_point(study.points[place]):
            _refuse_infinite_at_point(study.at(place))


def _refuse_infinite_at_point(study: Study) -> None:
    served = study.exact_payoffs.items()
    general = {name: p for name, p in served if isinstance(p, Formula) and p.shape is None}
    quick = [t for t in targets(study) if t.steps is not None and t.steps <= _QUICK_STEPS]
    for hurst in sorted({study.hurst[0], study.hurst[-1]}) if general else ():
        limit = limit_law(study.model.kernel(hurst), study.maturity, degree=96)
        for target in [limit_of(study), *quick]:
            law = limit if target.steps is None else law_of(study, hurst, target)
            for name, payoff in general.items():
                with _blaming(name, payoff, hurst, target):
                    check_integrable(payoff.expression, law)


@contextlib.contextmanager
def _blaming(name: str, payoff: Formula, hurst: float, target: Target) -> Iterator[None]:
    try:
        yield
    except (StudyError, ArithmeticError) as error:
        where = f"with {target.steps} steps" if target.steps else "in the limit"
        raise StudyError(
            f"payoffs.{name} = {payoff.text}: at H = {hurst}, {where}, {error}; change the payoff"
        ) from None
