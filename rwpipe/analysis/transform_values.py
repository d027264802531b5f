"""The reference values and the exact values of a model with a transform, at one H."""

from collections.abc import Iterable, Mapping

from rwpipe.analysis.exact_values import ExactValues
from rwpipe.numerics.affine.transform import Transform
from rwpipe.numerics.exact.by_transform import expectations
from rwpipe.numerics.interface.general import GeneralScheme, TransformModel
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.study.keys import with_sides
from rwpipe.study.schema import Study
from rwpipe.study.targets import Target, limit_of, limits, targets


def reference_values(study: Study, hurst: float) -> ExactValues:
    """In the limit, and in the own limit of each scheme that approximates the kernel."""
    return _values(study, hurst, study.limit_payoffs, limits(study))


def mesh_values(study: Study, hurst: float) -> ExactValues:
    return _values(study, hurst, study.exact_payoffs, (t for t in targets(study) if t.steps))


def joined(*parts: ExactValues) -> ExactValues:
    whole: ExactValues = {}
    for part in parts:
        for name, values in part.items():
            whole[name] = whole.get(name, {}) | values
    return whole


def _values(
    study: Study, hurst: float, payoffs: Mapping[str, Payoff], wanted: Iterable[Target]
) -> ExactValues:
    if not (payoffs := with_sides(payoffs)):
        return {}
    found = {t.name: expectations(_transform_of(study, hurst, t), payoffs) for t in wanted}
    return {name: {target: own[name] for target, own in found.items()} for name in payoffs}


def _transform_of(study: Study, hurst: float, target: Target) -> Transform:
    model, scheme = study.model, target.scheme
    assert isinstance(model, TransformModel) and isinstance(scheme, GeneralScheme)
    if target == limit_of(study):
        return model.transform(hurst, study.maturity)
    if target.steps is None:
        return scheme.limit_transform(model, hurst, study.maturity)
    return scheme.transform(model, study.mesh(hurst, target.steps))
