"""Samplers and coefficients from a result's own files."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from rwpipe.numerics.controls.coefficients import Coefficients
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.stages.plan import Plan
from rwpipe.storage.factors import read_factor
from rwpipe.storage.files import Source
from rwpipe.study.schema import Study

if TYPE_CHECKING:
    from rwpipe.numerics.sampler.terminal import Sampler


def stored_sampler(study: Study, hurst: float, source: Source, name: str, sha256: str) -> "Sampler":
    # Importing Numba takes a second, which a run that only adds a payoff is spared.
    from rwpipe.numerics.sampler.terminal import Sampler

    factor = read_factor(source, name, sha256, study.factor)
    return Sampler(study.model, hurst, study.maturity, study.levels, factor)


def stored_coefficients(
    plan: Plan, hurst: float, payoffs: Iterable[Payoff]
) -> dict[Payoff, Coefficients]:
    files = plan.coefficient_files(hurst)
    return {p: Coefficients.from_plain(plan.source.read_sealed(files[p])) for p in payoffs}
