"""What payoffs on several dates, and the VIX, ask of a study's model, schemes and meshes."""

import math

from rwpipe.errors import StudyError
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.general import SquareRootModel
from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.interface.traced import HasRunningSums, as_traced
from rwpipe.numerics.interface.traced_models import HasQuadraticVix, TracedModel
from rwpipe.numerics.interface.window import MAX_WEIGHTED_STEPS
from rwpipe.numerics.payoffs.dates import Dates, mesh_unit
from rwpipe.numerics.payoffs.on_path import PathPayoff
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.schemes.markovian_weak import MarkovianWeak
from rwpipe.numerics.schemes.richardson import Richardson
from rwpipe.study.workload import Workload

MAX_PATH_STEPS = 2**16
"""A block of paths is held whole where a payoff reads every step of it."""

_MOST_WINDOW_STEPS = 2**18


def windows_of(study: Workload) -> dict[float, str]:
    """Return the length of each VIX window, with the name of a quote that has it."""
    payoffs = ((quote.payoffs[0], name) for name, quote in reversed(study.quotes.items()))
    return {own.window.length: name for own, name in payoffs if isinstance(own, Vix)}


def most_path_steps(study: Workload, scheme: Scheme) -> int:
    """Return the finest mesh on which this scheme can be sampled with the study's payoffs."""
    most, windows = [scheme.max_sampled_steps], windows_of(study)
    if windows or any(dates.is_every_step for dates in study.dates):
        most.append(MAX_PATH_STEPS)
    if windows and isinstance(scheme, GaussianScheme) and scheme.has_weights:
        most += [MAX_WEIGHTED_STEPS, int(_MOST_WINDOW_STEPS * study.maturity / max(windows))]
    return min(most)


def check_path_payoffs(study: Workload) -> None:
    on_path = [n for n, quote in study.quotes.items() if isinstance(quote.payoffs[0], PathPayoff)]
    if not on_path:
        return
    levels = study.levels if study.is_sampled else study.listed_levels
    for scheme in dict.fromkeys(level.scheme for level in levels):
        if (
            as_traced(scheme)
            and not isinstance(scheme, HasRunningSums)
            and not isinstance(study.model, Model)
        ):
            raise StudyError(
                f"schemes: {scheme.label} gives X and Q only as sums, but payoffs.{on_path[0]} "
                "needs them along the path; give it a simulator that returns their terms"
            )
        for name in windows_of(study).values():
            _check_vix(study, scheme, name)
    for scheme, steps in levels:
        if steps > (most := most_path_steps(study, scheme)) and most < scheme.max_sampled_steps:
            raise StudyError(
                f"schemes: with the VIX or dates: every_step, {scheme.label} reaches {most} steps; "
                f"lower steps or reference_steps from {steps}"
            )
    for dates, entry in study.dates.items():
        _check_meshes(study, dates, entry)


def _check_vix(study: Workload, scheme: Scheme, name: str) -> None:
    if isinstance(study.model, SquareRootModel):
        if not scheme.has_kernel_error or isinstance(scheme, MarkovianWeak):
            return
    elif isinstance(study.model, TracedModel) and isinstance(study.model, HasQuadraticVix):
        return
    elif not isinstance(study.model, Model):
        raise StudyError(
            f"payoffs.{name}: the VIX needs a forward variance curve, which the {study.model.kind} "
            "model does not give; choose a model with a Gaussian driver, or a built-in one"
        )
    if not isinstance(scheme, GaussianScheme):
        raise StudyError(
            f"schemes: {scheme.label} gives X and Q but no forward variance, which "
            f"payoffs.{name} needs; study the VIX under other schemes"
        )


def _check_meshes(study: Workload, dates: Dates, entry: str) -> None:
    spans = {scheme.span if isinstance(scheme, Richardson) else 1 for scheme in study.schemes}
    listed = [("steps", steps, span) for steps in study.steps for span in sorted(spans)]
    if study.is_sampled and study.reference_steps:
        listed.append(("reference_steps", study.reference_steps, 1))
    for key, steps, span in listed:
        meshes = [n for _, n in study.listed_levels if steps // span <= n <= steps]
        if all(map(dates.fits, meshes)):
            continue
        own = mesh_unit([dates])
        unit = math.lcm(*spans) * (study.date_unit if study.date_unit % own == 0 else own)
        inner = f", as Richardson's rule also takes {steps // span} steps" if span > 1 else ""
        raise StudyError(
            f"{key} = {steps}: it is too coarse for the {dates.text} of payoffs.{entry}{inner}; "
            f"each date needs a mesh point of its own, so choose counts such as {unit}, "
            f"{2 * unit} and {4 * unit}, or write steps: auto"
        )
