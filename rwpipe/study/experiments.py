"""An experiment as a study with fixed settings, and the experiments that a search starts with."""

import functools
from typing import Any

from rwpipe.errors import StudyError
from rwpipe.numerics.controls.pilot import LEAST_PILOT
from rwpipe.numerics.interface.products import Quote
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.study.automatic import FIRST_SAMPLES
from rwpipe.study.ladder import most_sampled_steps
from rwpipe.study.references import MeshReference, Reference
from rwpipe.study.rounds import Experiment, Goal, Role, Round, Search
from rwpipe.study.schema import Study
from rwpipe.study.workload import payoffs_behind

_SCOUT_SEED, _STREAM_SEED = 2**63, 2**48  # added to the study's seed
_SHARD_STEPS, _LARGEST_SHARD = 2**24, 2**16  # A shard is then about half a second of work.
_FIRST_PRICE_STEPS, _FIRST_PRICE_SAMPLES = 256, 2**12
_PAST_SETTLING = 64  # The finest mesh has at least half of this times the settling steps.
_LEAST_UNITS = 8  # so that a price on dates has four meshes


class ExperimentStudy(Study):
    """One experiment of a study of convergence. It has one H and no sweep."""

    experiment: Experiment
    origin: Study
    """The study at the point that it serves."""

    @property
    def measures_steps(self) -> bool:
        return "steps" in self.origin.automatic


class PriceStudy(ExperimentStudy):
    """One experiment for some prices. It either computes their limits or samples them."""

    @functools.cached_property
    def quotes(self) -> dict[str, Quote]:
        return {name: self.origin.quotes[name] for name in self.experiment.quotes or ()}

    @functools.cached_property
    def references(self) -> dict[str, Reference]:
        return dict.fromkeys(self.quotes, MeshReference())

    @functools.cached_property
    def limit_payoffs(self) -> dict[Payoff, str]:
        return {} if self.is_sampled else payoffs_behind(self.quotes)

    @property
    def splits_monitoring(self) -> bool:
        return False

    @functools.cached_property
    def exact_quotes(self) -> dict[str, Quote]:
        return {}


def study_of(origin: Study, hurst: float, experiment: Experiment, goal: Goal) -> ExperimentStudy:
    """Return the study that an experiment stands for. `origin` has no sweep."""
    origin = origin.at_hurst(hurst)
    keys: dict[str, Any] = {key: getattr(origin, key) for key in Study.model_fields}
    keys |= experiment.model_dump(include={"steps", "reference_steps", "samples"})
    finest = experiment.reference_steps or experiment.steps[-1]
    shard_size = min(_SHARD_STEPS >> (finest - 1).bit_length(), _LARGEST_SHARD)
    seed = origin.seed + experiment.stream * _STREAM_SEED
    if experiment.role is Role.SCOUT:
        seed, keys["keep"] = seed + _SCOUT_SEED, "statistics"
    keys |= {
        "hurst": (hurst,),
        "seed": seed % 2**64,
        "pilot": origin.pilot or experiment.pilot,
        "shard_size": origin.shard_size or shard_size,
    }
    if goal is Goal.CONVERGENCE:
        return ExperimentStudy.model_construct(**keys, experiment=experiment, origin=origin)
    keys |= {"extras": False, "methods": origin.methods if experiment.samples else ("exact",)}
    return PriceStudy.model_construct(**keys, experiment=experiment, origin=origin)


def first_round(study: Study, goal: Goal) -> Round:
    first = _first_for_prices if goal.finds_prices else _first_for_convergence
    searches = [
        Search(place=place, hurst=hurst, experiments=first(study.at(place)))
        for place in range(len(study.points))
        for hurst in study.hurst
    ]
    return Round(searches=tuple(searches))


def _first_for_convergence(study: Study) -> tuple[Experiment, ...]:
    meshes: dict[str, Any] = {"steps": study.steps, "reference_steps": study.reference_steps}
    if not study.is_sampled:
        return (Experiment(role=Role.MAIN, **meshes),)
    samples = min(FIRST_SAMPLES, study.paths)
    return (Experiment(role=Role.SCOUT, **meshes, samples=samples, pilot=LEAST_PILOT),)


def _first_for_prices(study: Study) -> tuple[Experiment, ...]:
    """With `extras: false`, even those quotes are sampled that have a formula."""
    exact = [
        n for n, quote in study.quotes.items() if study.extras and study.has_exact_limit(quote)
    ]
    sampled = [name for name in study.sampled_quotes if name not in exact]
    first = [Experiment(role=Role.EXACT, steps=(1,), quotes=tuple(exact))] if exact else []
    if sampled:
        first.append(first_scout(study, tuple(sampled)))
    return tuple(first)


def first_scout(study: Study, quotes: tuple[str, ...]) -> Experiment:
    unit = study.date_unit
    model, maturity = study.model, study.maturity
    settling = max(model.settling_steps(own, maturity) for own in study.hurst)
    least = max(model.least_reference_steps(own, maturity) for own in study.hurst)
    wanted = int(max(_FIRST_PRICE_STEPS, _LEAST_UNITS * unit, _PAST_SETTLING * settling, 2 * least))
    finest = min(unit * 2 ** (wanted // unit).bit_length() // 2, most_price_steps(study))
    samples = min(_FIRST_PRICE_SAMPLES, study.sample_cap)
    return Experiment(
        role=Role.SCOUT,
        steps=meshes_below(finest, unit),
        reference_steps=finest,
        samples=samples,
        pilot=LEAST_PILOT,
        quotes=quotes,
    )


def most_price_steps(study: Study) -> int:
    """Return the finest mesh that a price may use: a power of two, times what its dates need."""
    unit, most = study.date_unit, most_sampled_steps(study)
    if unit > 1 and most < _LEAST_UNITS * unit:
        raise StudyError(
            f"payoffs: their dates need multiples of {unit} steps, and a price is extrapolated "
            f"from up to {_LEAST_UNITS * unit}; raise max_steps from {most}, or take fewer dates"
        )
    return unit * 2 ** ((most // unit).bit_length() - 1)


def meshes_below(finest: int, unit: int = 1) -> tuple[int, ...]:
    """Return the coarser meshes from which, with the finest, a price is extrapolated.

    Coarse meshes are cheap, and show the fast terms of the bias. A wide last gap saves time, and
    magnifies the noise least.

    >>> meshes_below(4096), meshes_below(256), meshes_below(32)
    ((4, 16, 64, 512), (4, 16, 64), (2, 4, 8, 16))
    >>> meshes_below(6144, unit=12), meshes_below(2016, unit=252)
    ((12, 48, 192, 768), (252, 504, 1008))
    """
    if unit > 1:
        if (units := finest // unit) < 64:
            return tuple(unit * 2**power for power in range(units.bit_length() - 1))
        below = units // (8 if finest > 1024 else 4)
        powers = (4**power for power in range(below.bit_length()) if 4**power <= below // 4)
        return tuple(unit * count for count in (*powers, below))
    if finest < _FIRST_PRICE_STEPS:
        return tuple(2**power for power in range(1, finest.bit_length() - 1))
    below = finest // (8 if finest > 1024 else 4)
    return (*(4**power for power in range(1, below.bit_length()) if 4**power <= below // 4), below)
