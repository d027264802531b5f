"""Warnings that say which quotes a search left open, and what the rest would cost."""

from collections.abc import Iterator

from rwpipe.analysis.checks import Check
from rwpipe.analysis.rounding import count, factor
from rwpipe.study.experiments import most_price_steps
from rwpipe.study.ladder import Ladder
from rwpipe.study.rounds import Goal, Obstacle, Search, Shortfall
from rwpipe.study.schema import Study
from rwpipe.words import in_time, joined, some_of

NAME = "shortfall"
_MOST_DOUBLINGS = 24


def shortfall_checks(study: Study, search: Search, goal: Goal) -> Iterator[Check]:
    """Yield one warning for each kind of obstacle. `study` is that at the search's point."""
    for obstacle in Obstacle:
        open_ones = {n: own for n, own in search.shortfalls.items() if own.obstacle is obstacle}
        if not open_ones:
            continue
        dearest = max(open_ones.values(), key=_hardness)
        reason = _reason(study, goal, dearest, "it" if len(open_ones) == 1 else "the hardest")
        message = f"{_opening(study, obstacle, goal)} for {some_of(open_ones)}: {reason}."
        each = (
            f"For {name}, {_reason(study, goal, own, 'it')}." for name, own in open_ones.items()
        )
        yield Check.warning(NAME, message, " ".join(each))


def _hardness(shortfall: Shortfall) -> tuple[bool, float, float]:
    """One that lies beyond any forecast is the hardest."""
    is_beyond = shortfall.steps is None and shortfall.samples is None
    return is_beyond, shortfall.core_seconds or 0, shortfall.steps or 0


def _opening(study: Study, obstacle: Obstacle, goal: Goal) -> str:
    """Each obstacle opens differently, since a sweep joins the warnings that open alike."""
    subject = {
        Obstacle.MAX_SAMPLES: "Within max_samples",
        Obstacle.MAX_STEPS: "On the meshes allowed",
        Obstacle.UNREACHED: "With no signal in the sample",
        Obstacle.WORTHLESS: "With no implied volatility",
        Obstacle.UNSTEADY: "After many rounds",
    }[obstacle]
    if goal is Goal.VALIDATION:
        share = f"{goal.tolerance_share:.0%} of the tolerance"
        return f"{subject}, the model's value is not known to {share}"
    if goal is Goal.PRICES:
        return f"{subject}, the tolerance is not met"
    if obstacle is Obstacle.MAX_STEPS:
        return f"{subject}, the steps cannot be measured"
    has_tolerance = any(map(study.tolerances_of, study.quotes.values()))
    return (
        f"{subject}, {'some meshes stay undecided' if has_tolerance else 'the rate is unresolved'}"
    )


def _reason(study: Study, goal: Goal, shortfall: Shortfall, subject: str) -> str:
    steps, samples, seconds = shortfall.steps, shortfall.samples, shortfall.core_seconds
    if shortfall.obstacle is Obstacle.UNSTEADY:
        return "the noise does not fall as it should, which points to heavy tails"
    if shortfall.obstacle is Obstacle.WORTHLESS:
        return (
            "the strike lies below the VIX's floor or too far out, so the option has no time value"
        )
    if shortfall.obstacle is Obstacle.UNREACHED:
        return (
            f"{count(samples or 0)} paths were too few to show it, so the cost is unknown; move a "
            "far strike inwards, or raise max_samples"
        )
    caps = []
    if samples and samples > study.sample_cap:
        caps.append(f"max_samples is {count(study.sample_cap)}")
    if shortfall.obstacle is Obstacle.MAX_STEPS:
        caps.append(_about_finest_mesh(study, goal, steps))
    paths = f"about {factor(samples)} paths" if samples else ""
    meshes = f"{'' if samples else 'about '}{count(steps)} steps" if steps else ""
    cost = f", or {in_time(seconds)} on one core" if seconds and seconds >= 1 else ""
    take = f"{subject} would take {joined(paths, meshes, by=' on ')}{cost}"
    if steps is None and samples is None:
        take = f"{subject} would take more than can be forecast"
    return joined(take, " and ".join(caps), by="; ")


def _about_finest_mesh(study: Study, goal: Goal, wanted: float | None) -> str:
    """The cap may not be what binds, since schemes and exact methods have limits of their own."""

    def finest(cap: int) -> int:
        own = study.model_copy(update={"max_steps": cap})
        return most_price_steps(own) if goal.finds_prices else Ladder.of(own).tops[-1]

    now = finest(study.step_cap)
    caps = (2**power for power in range(study.step_cap.bit_length(), _MOST_DOUBLINGS))
    if wanted and (enough := next((cap for cap in caps if finest(cap) >= wanted), None)):
        return f"max_steps allows meshes of up to {count(now)}, so raise it to {count(enough)}"
    is_cap = finest(4 * study.step_cap) > now
    subject = "max_steps allows" if is_cap else "the schemes and methods allow"
    return f"{subject} meshes of up to {count(now)}"
