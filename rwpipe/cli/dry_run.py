"""What --dry-run prints."""

import dataclasses

from rwpipe.cli.display import in_bytes
from rwpipe.numerics.payoffs.on_path import PathPayoff
from rwpipe.planning import cost
from rwpipe.planning.forecast import Forecast, forecast
from rwpipe.planning.plan import Plan
from rwpipe.study.rounds import Role
from rwpipe.words import in_time

_SOONER, _LATER = 2, 4  # the factors around a forecast of rounds that are still to be decided


def announce_repeats(plan: Plan, paths: int) -> None:
    why = "they lack a hedge of control_variates, which needs whole paths and not only their ends"
    if any(isinstance(payoff, PathPayoff) for payoff in plan.study.recording.payoffs):
        why = "payoffs on a path, and any hedges, need whole paths and not only their ends"
    if not plan.study.keeps_values:
        why = "the study needs more of them than the statistics that were kept"
    if paths:
        print(
            f"{paths:,} stored paths must be simulated again: {why}. Nothing is lost.", flush=True
        )


def print_forecast(plan: Plan) -> None:
    print(f"Dry run of {plan.study.name} in {plan.root}; nothing is written.", flush=True)
    if plan.study.sweep:
        print(f"  sweep  {len(plan.study.points):,} points of {', '.join(plan.study.sweep)}")
    ahead = forecast(plan)
    if plan.is_searching:
        ahead = _print_range(plan, ahead)
    else:
        jobs = f"{ahead.jobs} of {len(plan.jobs)} jobs"
        if ahead.starts < ahead.jobs:
            jobs += f", batched into {ahead.starts}"
        print(f"  to do  {jobs}, {ahead.paths_to_simulate:,} new paths")
        print(f"  time   about {in_time(_seconds(plan, ahead))} {_where(plan)}")
    where = "in the largest job" if plan.settings.on_cluster else "for all processes together"
    memory = in_bytes(1e6 * round(ahead.megabytes, -1)).replace(".0 MB", " MB")
    print(f"  memory about {memory} {where}")
    room = in_bytes(ahead.allocated_bytes, upwards=True)
    bound = "about" if plan.is_searching else "at most"
    print(f"  disk   {bound} {room}, in about {ahead.files:,} files")
    announce_repeats(plan, 0 if plan.is_searching else ahead.paths_to_repeat)


def _seconds(plan: Plan, ahead: Forecast) -> float:
    return ahead.core_seconds if plan.settings.on_cluster else ahead.seconds


def _where(plan: Plan) -> str:
    return "of one core" if plan.settings.on_cluster else f"on {plan.settings.cores} core(s)"


def _print_range(plan: Plan, present: Forecast) -> Forecast:
    """Print the range of all the rounds, and return the forecast of the last one."""
    from rwpipe.analysis.rounding import factor
    from rwpipe.steering.preview import likely_last_round

    assert plan.rounds is not None
    last, warnings = likely_last_round(plan.rounds)
    final = dataclasses.replace(plan, decided=plan.rounds.followed_by(last, ""))
    ahead = forecast(final)
    current = [own for search in plan.rounds.current.searches for own in search.experiments]
    has_scouts = any(own.role is Role.SCOUT for own in current)
    seconds = _seconds(plan, ahead) + (_seconds(plan, present) if has_scouts else 0)
    overhead = len(("factor", "controls", "sample", "steer")) * cost.START_SECONDS
    if plan.study.is_sampled and (paths := ahead.paths_to_simulate):
        meshes = [unit.study.finest_steps for unit in final.units if unit.study.is_sampled]
        span = f"{factor(paths / _SOONER)} to {factor(paths * _LATER)}"
        print(f"  to do  {span} new paths, on meshes of up to about {max(meshes):,} steps")
    low, high = (in_time(own) for own in (seconds / _SOONER, _LATER * (seconds + overhead)))
    print(f"  time   {low} to {high} {_where(plan)}; the rounds will tell")
    for warning in warnings:
        print(f"  caps   {warning}")
    return ahead
