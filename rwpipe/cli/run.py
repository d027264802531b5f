"""The run command: check the study, hand it to Snakemake, and report."""

import os
import time
from argparse import Namespace

from rwpipe.cli import display
from rwpipe.cli.launch import launch, snakemake_command
from rwpipe.cli.studies import study_from
from rwpipe.numerics.exact.reach import needs_spectrum
from rwpipe.stages.forecast import forecast, paths_to_repeat
from rwpipe.stages.plan import Plan, Settings
from rwpipe.stages.prepare import check_folder, is_done
from rwpipe.storage import lock

_CLUSTER_CORES = 4


def run(arguments: Namespace) -> int:
    study = study_from(arguments)
    plan = Plan(study, arguments.results / study.name, _settings(arguments))
    if any(needs_spectrum(p) and p.shape is None for p in study.exact_payoffs.values()):
        from rwpipe.analysis.exact_values import refuse_infinite_payoffs

        refuse_infinite_payoffs(study)
    check_folder(plan)
    if arguments.dry_run:
        _print_forecast(plan)
        return 0
    command = snakemake_command(plan, arguments)
    lock.acquire(plan.root).release()  # only for an early answer; Snakemake's process holds it
    plan.write_request()
    is_shown = arguments.verbose or (bool(arguments.snakemake_arguments) and not arguments.profile)
    print(f"Running {study.name} in {plan.root}", flush=True)
    _announce_repeats(paths_to_repeat(plan))
    started = time.time()
    launch(plan, command, is_shown)
    if is_done(plan, plan.jobs_of("report")[0]):  # not so after Snakemake's --dry-run or --until
        is_new = (plan.root / plan.jobs_of("report")[0].receipt).stat().st_mtime >= started
        print(f"Done in {display.in_time(time.time() - started)}." if is_new else "Nothing to do.")
        display.print_outcome(plan.root)
    return 0


def _settings(arguments: Namespace) -> Settings:
    on_cluster = arguments.profile is not None
    here = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return Settings(
        cores=arguments.cores or (_CLUSTER_CORES if on_cluster else here or 1),
        on_cluster=on_cluster,
        jobs_per_hurst=arguments.jobs_per_hurst,
        scheduler=arguments.scheduler,
        scheduler_file=arguments.scheduler_file and str(arguments.scheduler_file.absolute()),
        scheduler_timeout=arguments.scheduler_timeout,
    )


def _announce_repeats(paths: int) -> None:
    if paths:
        print(
            f"{paths:,} stored paths must be simulated again: control_variates hedges each new "
            "payoff along whole paths, and only their ends are stored. Nothing stored is lost.",
            flush=True,
        )


def _print_forecast(plan: Plan) -> None:
    ahead, cores = forecast(plan), plan.settings.cores
    seconds = f"{display.in_time(ahead.core_seconds)} of one core"
    if not plan.settings.on_cluster:
        seconds = f"{display.in_time(ahead.core_seconds / cores)} on {cores} core(s)"
    print(f"Dry run of {plan.study.name} in {plan.root}; nothing is written.")
    print(f"  to do  {ahead.jobs} of {len(plan.jobs)} jobs, {ahead.paths_to_simulate:,} new paths")
    print(f"  time   about {seconds}")
    print(f"  disk   at most {display.in_bytes(ahead.disk_bytes)}, in about {ahead.files:,} files")
    _announce_repeats(ahead.paths_to_repeat)
