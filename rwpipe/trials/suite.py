"""Which trials each plug-in gets, and with which model."""

from collections.abc import Iterator

import numpy as np
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from rwpipe.errors import StudyError
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.general import (
    GeneralModel,
    GeneralScheme,
    reference_scheme_of,
)
from rwpipe.numerics.interface.kernels import KernelFunction
from rwpipe.numerics.interface.models import AnyModel, Model
from rwpipe.numerics.interface.payoffs import PathPayoffFunction, PayoffFunction
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.interface.traced import as_traced
from rwpipe.numerics.interface.traced_models import ModelWithTraces
from rwpipe.numerics.models.linear import Linear
from rwpipe.numerics.parameters import Plugin, keys_of
from rwpipe.numerics.schemes.left_point import LeftPoint
from rwpipe.study.blame import blaming, fault_of_class
from rwpipe.study.kinds import Kinds, is_built_in, role_of
from rwpipe.study.loading import load_study
from rwpipe.study.schema import Study
from rwpipe.trials import functions, means, schemes
from rwpipe.trials.setting import Setting


def try_before_run(study: Study) -> None:
    """Run only the trials that no right plug-in can fail. The run itself compares with `exact`."""
    _try_reading_back(study)
    for part in _plugins_of(study):
        _tried(part, study, study.model, thorough=False)


def try_all(study: Study, kinds: Kinds, must_try_all: bool) -> Iterator[str]:
    """A line on each of the study's plug-ins, then on each other one with its default keys."""
    _try_reading_back(study)
    used = _plugins_of(study)
    for part in used:
        yield _tried(part, study, study.model, thorough=True)
    others = {cls: _with_defaults(cls) for cls in kinds.plugins if cls not in map(type, used)}
    models = [study.model, *(part for part in others.values() if isinstance(part, AnyModel))]
    untried = []
    for cls, other in others.items():
        fitting = [m for m in models if not isinstance(other, Scheme) or other.fits(m)]
        if other is not None and fitting:
            yield _tried(other, study, fitting[0], thorough=True)
            continue
        keys = [key for key, field in keys_of(cls).items() if field.is_required()]
        needs = " and ".join(keys) or "a model that it fits"
        untried.append(cls.kind)
        yield f"{cls.kind} ({role_of(cls)}) was not tried, as it needs {needs}"
    if untried and must_try_all:
        raise StudyError(f"to try {' and '.join(untried)}, check a study that names it")


def _try_reading_back(study: Study) -> None:
    """A job knows a plug-in's keys only as they are written."""
    for part, again in zip(study.parts, load_study(study).parts, strict=True):
        if (before := part.written()) != (after := again.written()):
            problem = f"its keys change when read again, from {before} to {after}"
            raise fault_of_class(type(part), problem)


def _plugins_of(study: Study) -> list[Plugin]:
    """A kernel comes before the model that rests on it."""
    parts = dict.fromkeys([*reversed(study.model_parts), *study.parts])
    return [part for part in parts if not is_built_in(type(part))]


def _with_defaults(cls: type[Plugin]) -> Plugin | None:
    try:
        return cls()
    except ValidationError:
        return None


def _tried(part: Plugin, study: Study, model: AnyModel, thorough: bool) -> str:
    """Try one plug-in at the study's extreme values of H, and say what it passed."""
    with blaming(type(part)), threadpool_limits(1), np.errstate(all="ignore"):
        for hurst in sorted({study.hurst[0], study.hurst[-1]}, reverse=True):
            passed = list(_trials(part, Setting(study, model, hurst), thorough))
    label = part.label if isinstance(part, Scheme) else part.kind
    return f"{label} ({role_of(type(part))}) passed: {'; '.join(passed)}"


def _trials(part: Plugin, setting: Setting, thorough: bool) -> Iterator[str]:
    against_exact: tuple[GaussianScheme, Model] | None = None
    match part:
        case GeneralScheme():
            yield from schemes.try_general(part, setting)
            if part.unnamed() in {level.scheme for level in setting.study.listed_levels}:
                schemes.try_terms(part, setting)
            if isinstance(setting.model, ModelWithTraces) and (traced := as_traced(part)):
                yield from means.try_zero_means(traced, setting)
            if part.is_martingale:
                yield from means.try_martingale(part, setting)
            elif thorough:
                yield from means.try_shrinking_drift(part, setting)
            if thorough:
                yield schemes.timing(part, setting)
        case GaussianScheme():
            yield from schemes.try_gaussian(part, setting)
            kernel = setting.model.named_kernel if isinstance(setting.model, Model) else None
            against_exact = part, Linear(kernel=kernel)
        case KernelFunction():
            yield from functions.try_kernel(part, setting)
            against_exact = LeftPoint(), Linear(kernel=part)
        case Model():
            yield from functions.try_model(part, setting)
            against_exact = LeftPoint(), part
        case GeneralModel():
            yield f"it has the reference scheme {reference_scheme_of(part).kind}"
        case PayoffFunction():
            yield from functions.try_payoff(part, setting)
        case PathPayoffFunction():
            yield from functions.try_path_payoff(part, setting)
    if isinstance(part, Scheme):
        schemes.try_statements(part, setting)
    if thorough and against_exact:
        scheme, model = against_exact
        yield from means.try_against_exact(part, scheme, setting._replace(model=model))
