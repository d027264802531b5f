"""The run command: check the study, hand it to Snakemake, and report."""

import contextlib
import io
import os
import sys
import time
from argparse import Namespace
from functools import partial
from typing import Any

from rwpipe.cli import display
from rwpipe.cli.isolation import in_own_process, may_run_plugins
from rwpipe.cli.progress import follow
from rwpipe.cli.settings import asks_for_a_part, plan_from, snakemake_arguments
from rwpipe.errors import RwpipeError
from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.planning.forecast import forecast, paths_to_repeat
from rwpipe.planning.plan import Plan
from rwpipe.planning.prepare import check_folder, is_done, is_finished, make_current
from rwpipe.running.launch import launch
from rwpipe.running.slurm import claim
from rwpipe.storage.lock import RunLock


def run(arguments: Namespace) -> int:
    if has_plugins := may_run_plugins(arguments.plugin):
        in_own_process(partial(_rehearse, arguments), arguments.plugin)
    plan = plan_from(arguments)
    if not has_plugins:
        _refuse_what_cannot_run(plan, arguments.dry_run)
    check_folder(plan)
    if arguments.dry_run:
        _print_forecast(plan)
        return 0
    words, passed_on = snakemake_arguments(plan, arguments), arguments.snakemake_arguments
    with RunLock(plan.root) as lock:
        print(f"Running {plan.study.name} in {plan.root}", flush=True)
        started, before = time.monotonic(), _report_receipt(plan)
        if passed_on or not is_finished(plan):
            if not passed_on:  # They may ask for a dry run.
                make_current(plan)
            claim.withdraw(plan.root)  # the jobs of a run that was killed
            _announce_profile(arguments)
            _announce_repeats(plan, paths_to_repeat(plan))
            is_shown = arguments.verbose or (bool(passed_on) and not arguments.profile)
            launch(plan, words, is_shown, lock, partial(follow, plan, shares_terminal=is_shown))
            is_whole = is_finished(plan) if passed_on or arguments.profile else True
            if not is_whole and asks_for_a_part(arguments):
                print("The study is unfinished, as the words after -- asked.", file=sys.stderr)
                return 0
            if not is_whole:
                raise _stopped_early(plan)
        if (receipt := _report_receipt(plan)) is None:
            raise _stopped_early(plan)
        seconds = display.in_time(time.monotonic() - started)
        print("Nothing to do." if receipt == before else f"Done in {seconds}.")
        display.print_outcome(plan.root, receipt["closing"])
    return 0


def _rehearse(arguments: Namespace) -> None:
    """Ask of the plug-ins all that this process will ask of them, and run their trials."""
    unseen = io.StringIO()  # What reading the study prints, it prints again later.
    with contextlib.redirect_stdout(unseen), contextlib.redirect_stderr(unseen):
        plan = plan_from(arguments)
    _refuse_what_cannot_run(plan, arguments.dry_run)


def _refuse_what_cannot_run(plan: Plan, is_dry: bool) -> None:
    study, (report,) = plan.study, plan.jobs_of("report")
    has_formula = any(isinstance(p, Formula) and p.shape is None for p in study.exact_payoffs)
    if has_formula and not is_done(plan, report):
        from rwpipe.analysis.exact_values import refuse_infinite_payoffs

        refuse_infinite_payoffs(study)
    if plan.origins and not is_dry and not is_done(plan, report):
        from rwpipe.trials.suite import try_before_run

        try_before_run(study)


def _announce_profile(arguments: Namespace) -> None:
    if arguments.profile == "slurm" and (own := os.environ.get("SNAKEMAKE_PROFILE")):
        print(f"The jobs also take the settings of {own}, from SNAKEMAKE_PROFILE.", flush=True)


def _stopped_early(plan: Plan) -> RwpipeError:
    return RwpipeError(
        "Snakemake ended without finishing the study. Does a profile set dry-run, until or "
        f"touch? Its log is in {plan.root / 'logs'}"
    )


def _report_receipt(plan: Plan) -> dict[str, Any] | None:
    (report,) = plan.jobs_of("report")
    return plan.source.read_sealed(report.receipt) if is_done(plan, report) else None


def _announce_repeats(plan: Plan, paths: int) -> None:
    why = "they lack a hedge of control_variates, which needs whole paths and not only their ends"
    if not plan.study.keeps_values:
        why = "the study needs more of them than the statistics that were kept"
    if paths:
        print(
            f"{paths:,} stored paths must be simulated again: {why}. Nothing is lost.", flush=True
        )


def _print_forecast(plan: Plan) -> None:
    ahead, cores = forecast(plan), plan.settings.cores
    seconds = f"{display.in_time(ahead.core_seconds)} of one core"
    if not plan.settings.on_cluster:
        seconds = f"{display.in_time(ahead.seconds)} on {cores} core(s)"
    print(f"Dry run of {plan.study.name} in {plan.root}; nothing is written.")
    if plan.study.sweep:
        print(f"  sweep  {len(plan.study.points):,} points of {', '.join(plan.study.sweep)}")
    jobs = f"{ahead.jobs} of {len(plan.jobs)} jobs"
    if ahead.starts < ahead.jobs:
        jobs += f", batched into {ahead.starts}"
    print(f"  to do  {jobs}, {ahead.paths_to_simulate:,} new paths")
    print(f"  time   about {seconds}")
    where = "in the largest job" if plan.settings.on_cluster else "for all processes together"
    memory = display.in_bytes(1e6 * round(ahead.megabytes, -1)).replace(".0 MB", " MB")
    print(f"  memory about {memory} {where}")
    room = display.in_bytes(ahead.allocated_bytes, upwards=True)
    print(f"  disk   at most {room}, in about {ahead.files:,} files")
    _announce_repeats(plan, ahead.paths_to_repeat)
