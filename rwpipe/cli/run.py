"""The run command: check the study, hand it to Snakemake, and report."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from argparse import Namespace
from pathlib import Path

import psutil

from rwpipe.cli import display
from rwpipe.cli.progress import follow
from rwpipe.cli.studies import study_from
from rwpipe.errors import DISK_FULL, RwpipeError, StudyError
from rwpipe.installation import HOME
from rwpipe.stages.forecast import forecast
from rwpipe.stages.plan import Plan, Settings
from rwpipe.stages.prepare import is_done
from rwpipe.storage import lock
from rwpipe.storage.result import refuse_newer_format

_CLUSTER_CORES = 4
_LOG = "logs/snakemake.log"


def run(arguments: Namespace) -> int:
    study = study_from(arguments)
    plan = Plan(study, arguments.results / study.name, _settings(arguments))
    if any(payoff.shape is None for payoff in study.exact_payoffs.values()):
        from rwpipe.analysis.exact_values import refuse_infinite_payoffs

        refuse_infinite_payoffs(study)
    refuse_newer_format(plan.source)
    if arguments.dry_run:
        _print_forecast(plan)
        return 0
    command = _snakemake_command(plan, arguments)
    lock.acquire(plan.root).release()  # only for an early answer; Snakemake's process holds it
    plan.write_request()
    is_shown = arguments.verbose or (bool(arguments.snakemake_arguments) and not arguments.profile)
    print(f"Running {study.name} in {plan.root}", flush=True)
    started = time.time()
    if status := _supervise(plan, command, is_shown):
        raise _failure(plan, status, started, is_shown)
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


def _print_forecast(plan: Plan) -> None:
    ahead, cores = forecast(plan), plan.settings.cores
    seconds = f"{display.in_time(ahead.core_seconds)} of one core"
    if not plan.settings.on_cluster:
        seconds = f"{display.in_time(ahead.core_seconds / cores)} on {cores} core(s)"
    print(f"Dry run of {plan.study.name} in {plan.root}; nothing is written.")
    print(f"  to do  {ahead.jobs} of {len(plan.jobs)} jobs, {ahead.paths_to_simulate:,} new paths")
    print(f"  time   about {seconds}")
    print(f"  disk   at most {display.in_bytes(ahead.disk_bytes)}, in about {ahead.files:,} files")


def _snakemake_command(plan: Plan, arguments: Namespace) -> list[str]:
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(HOME / "Snakefile")]
    command += ["--directory", str(plan.root.absolute()), "--config", f"request={plan.request}"]
    command += ["--scheduler", "greedy", "--nolock", "--rerun-incomplete"]
    if arguments.profile == "slurm":
        if shutil.which("sbatch") is None:
            raise StudyError("--profile slurm: there is no sbatch here; run it on a login node")
        command += ["--workflow-profile", str(HOME / "workflow/profiles/slurm")]
    elif arguments.profile:
        is_local = Path(arguments.profile).exists()
        command += [
            "--profile",
            str(Path(arguments.profile).absolute()) if is_local else arguments.profile,
        ]
    else:
        command += ["--cores", str(plan.settings.cores)]
    site = [
        f"{rule}:slurm_{key}={value!r}"
        for key in ("account", "partition")
        if (value := getattr(arguments, key))
        for rule in ("factor", "sample", "spectrum", "exact")
    ]
    if site and not arguments.profile:
        raise StudyError("--account and --partition are for a cluster; add --profile slurm")
    return [
        *command,
        *(["--set-resources", *site] if site else []),
        "--nocolor",
        *arguments.snakemake_arguments,
    ]


def _supervise(plan: Plan, command: list[str], is_shown: bool) -> int:
    (plan.root / _LOG).parent.mkdir(exist_ok=True)
    with (plan.root / _LOG).open("wb") as log:
        output = None if is_shown else log
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)

    def has_ended(seconds: float) -> bool:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(seconds)
        return process.returncode is not None

    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if not is_shown:
            follow(plan, has_ended)
        return process.wait()
    except BaseException:
        _stop(process, patience=30 if plan.settings.on_cluster else 3)
        raise
    finally:
        signal.signal(signal.SIGTERM, previous)


def _stop(process: "subprocess.Popen[bytes]", patience: float) -> None:
    """Let Snakemake cancel its cluster jobs, then leave nothing running. Any cut is safe."""
    family: list[psutil.Process] = []
    with contextlib.suppress(psutil.NoSuchProcess, subprocess.TimeoutExpired, KeyboardInterrupt):
        family = psutil.Process(process.pid).children(recursive=True)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0.5)  # after Ctrl-C it has the signal already
        process.send_signal(signal.SIGINT)
        process.wait(patience)
    with contextlib.suppress(psutil.NoSuchProcess):
        family += psutil.Process(process.pid).children(recursive=True)
    process.kill()
    for member in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()


def _failure(plan: Plan, status: int, started: float, is_shown: bool) -> RwpipeError:
    for path in sorted(plan.root.glob(f"{lock.WORK}/*.failure")):
        if path.stat().st_mtime >= started - 1:
            note = json.loads(path.read_text())
            return (StudyError if note["status"] == 2 else RwpipeError)(note["message"])
    if shutil.disk_usage(plan.root).free < 2**20:
        return RwpipeError(DISK_FULL)
    lines = [] if is_shown else (plan.root / _LOG).read_text(errors="replace").splitlines()
    if own := [line.removeprefix("rwpipe: ") for line in lines if line.startswith("rwpipe: ")]:
        return RwpipeError(own[0])
    message = (
        f"Snakemake failed; the logs are in {plan.root / 'logs'}. The same command carries on."
    )
    return (StudyError if status == 2 else RwpipeError)("\n".join([message, *lines[-25:]]))
