"""The commands run and price: check the study, hand it to Snakemake, and report."""

import contextlib
import io
import os
import sys
import time
from argparse import Namespace
from functools import partial
from typing import Any

from rwpipe.cli import display
from rwpipe.cli.dry_run import announce_repeats, print_forecast
from rwpipe.cli.isolation import in_own_process, may_run_plugins
from rwpipe.cli.progress import follow
from rwpipe.cli.settings import asks_for_a_part, plan_from, snakemake_arguments
from rwpipe.errors import NOT_PASSED, RwpipeError
from rwpipe.planning.folders import copy_table_up, make_room_for_run
from rwpipe.planning.forecast import paths_to_repeat
from rwpipe.planning.plan import Plan
from rwpipe.planning.prepare import check_folder, is_done, is_finished, make_current
from rwpipe.running.launch import launch
from rwpipe.running.slurm import claim
from rwpipe.storage.lock import RunLock
from rwpipe.study.rounds import Goal
from rwpipe.words import in_time

_VERBS = {Goal.CONVERGENCE: "Running", Goal.PRICES: "Pricing", Goal.VALIDATION: "Validating"}


def run(arguments: Namespace) -> int:
    return run_plan(checked_plan(arguments), arguments)


def checked_plan(arguments: Namespace) -> Plan:
    if has_plugins := may_run_plugins(arguments.plugin):
        in_own_process(partial(_rehearse, arguments), arguments.plugin)
    plan = plan_from(arguments)
    if not has_plugins:
        _refuse_what_cannot_run(plan, arguments.dry_run)
    check_folder(plan)
    return plan


def run_plan(plan: Plan, arguments: Namespace) -> int:
    """Return the exit status."""
    if arguments.dry_run:
        print_forecast(plan)
        return 0
    words, passed_on = snakemake_arguments(plan, arguments), arguments.snakemake_arguments
    with RunLock(plan.root) as lock:
        print(f"{_VERBS[plan.goal]} {plan.study.name} in {plan.root}", flush=True)
        if plan.goal is Goal.CONVERGENCE:
            make_room_for_run(plan.root)
        started, before = time.monotonic(), _report_receipt(plan)
        if passed_on or not is_finished(plan):
            if not passed_on:  # They may ask for a dry run.
                make_current(plan)
            claim.withdraw(plan.root)  # the jobs of a run that was killed
            _announce_profile(arguments)
            announce_repeats(plan, paths_to_repeat(plan))
            is_shown = arguments.verbose or (bool(passed_on) and not arguments.profile)
            launch(plan, words, is_shown, lock, partial(follow, plan, shares_terminal=is_shown))
            plan = plan.latest()
            is_whole = is_finished(plan) if passed_on or arguments.profile else True
            if not is_whole and asks_for_a_part(arguments):
                print("The study is unfinished, as the words after -- asked.", file=sys.stderr)
                return NOT_PASSED if plan.goal is Goal.VALIDATION else 0
            if not is_whole:
                raise _stopped_early(plan)
        if (receipt := _report_receipt(plan)) is None:
            raise _stopped_early(plan)
        copy_table_up(plan.root)
        seconds = in_time(time.monotonic() - started)
        print("Nothing to do." if receipt == before else f"Done in {seconds}.")
        display.print_outcome(plan.root, receipt["closing"])
    return int(receipt["closing"].get("status", 0))


def price(arguments: Namespace) -> int:
    """The plan tells the two commands apart."""
    return run(arguments)


def _rehearse(arguments: Namespace) -> None:
    """Ask of the plug-ins all that this process will ask of them, and run their trials."""
    unseen = io.StringIO()  # What reading the study prints, it prints again later.
    with contextlib.redirect_stdout(unseen), contextlib.redirect_stderr(unseen):
        plan = plan_from(arguments)
    _refuse_what_cannot_run(plan, arguments.dry_run)


def _refuse_what_cannot_run(plan: Plan, is_dry: bool) -> None:
    study = plan.study
    if study.integrated_formulas(plan.goal) and not _report_receipt(plan):
        from rwpipe.analysis.exact_values import refuse_infinite_payoffs

        refuse_infinite_payoffs(study, plan.goal)
    if plan.origins and not is_dry and not _report_receipt(plan):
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
    done = [job for job in plan.jobs_of("report") if is_done(plan, job)]
    return plan.source.read_sealed(done[0].receipt) if done else None
