"""Samplers and coefficients from a result's own files."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from rwpipe.analysis.sampled import separate_sampler
from rwpipe.numerics.controls.coefficients import Coefficients
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.planning.point import PointPlan
from rwpipe.storage.factors import read_factor, read_tables

if TYPE_CHECKING:
    from rwpipe.numerics.sampling.separate import SeparateSampler
    from rwpipe.numerics.sampling.terminal import Sampler


def factor_digest(plan: PointPlan, hurst: float) -> str:
    """The SHA-256 that the factor's receipt vouches for."""
    (sha256,) = plan.source.read_sealed(plan.factor_job(hurst).receipt)["files"].values()
    return sha256


def stored_sampler(plan: PointPlan, hurst: float, sha256: str) -> "Sampler | SeparateSampler":
    # Importing Numba takes a second, which a run that only adds a payoff is spared.
    from rwpipe.numerics.sampling.terminal import Sampler

    study, file = plan.study, (plan.source, plan.factor_file(hurst), sha256)
    if not study.is_paired:
        return separate_sampler(study, hurst, read_tables(*file, len(study.levels)))
    factor = read_factor(*file, study.factor)
    return Sampler(study.model, hurst, study.maturity, study.levels, factor)


def stored_coefficients(
    plan: PointPlan, hurst: float, payoffs: Iterable[Payoff]
) -> dict[Payoff, Coefficients]:
    files = plan.coefficient_files(hurst)
    return {p: Coefficients.from_plain(plan.source.read_sealed(files[p])) for p in payoffs}
