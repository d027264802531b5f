"""Start Snakemake for a plan, watch it, leave nothing running, and explain its failure."""

import contextlib
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import psutil

from rwpipe.environment import job_environment
from rwpipe.errors import DISK_FULL, RwpipeError, StudyError
from rwpipe.planning.plan import Plan
from rwpipe.running import driver, forks
from rwpipe.running.slurm import claim
from rwpipe.storage.lock import RunLock
from rwpipe.storage.notes import EVENTS, Notes

_LOG = "logs/snakemake.log"
_CANCEL_SECONDS = 90

Follower = Callable[[Callable[[float], bool]], None]
"""Shows progress until its argument, which waits up to some seconds, says that the run ended."""


def launch(
    plan: Plan, arguments: list[str], is_shown: bool, lock: RunLock, follow: Follower
) -> None:
    plan.write_request()
    Notes(plan.root).clear()
    (plan.root / EVENTS).unlink(missing_ok=True)
    process = _start(plan, arguments, is_shown)

    def has_ended(seconds: float) -> bool:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(seconds)
        return process.returncode is not None

    try:
        with _handling(signal.default_int_handler, signal.SIGTERM):
            follow(has_ended)
            status = process.wait()
    finally:
        with _handling(signal.SIG_IGN, signal.SIGINT, signal.SIGTERM):
            _stop(process, plan)
            if not lock.is_lost:  # else the jobs are another run's by now
                claim.withdraw(plan.root)
    if status:
        raise _failure(plan, status, is_shown)


def _start(plan: Plan, arguments: list[str], is_shown: bool) -> "subprocess.Popen[bytes]":
    environment = job_environment(plan.root, plan.settings.on_cluster, plan.settings.has_scheduler)
    modules = " ".join(forks.modules_for(plan))
    command = [sys.executable, "-P", "-m", driver.__name__, str(plan.root), modules, *arguments]
    (plan.root / _LOG).parent.mkdir(exist_ok=True)
    with (plan.root / _LOG).open("wb") as log:
        output = None if is_shown else log
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=environment
        )


@contextlib.contextmanager
def _handling(handler: Any, *numbers: int) -> Iterator[None]:
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)


def _stop(process: "subprocess.Popen[bytes]", plan: Plan) -> None:
    """Kill Snakemake and its children, which is safe at any moment.

    Only jobs on another cluster than SLURM need Snakemake to cancel them first.
    """
    if process.poll() is None and plan.settings.on_cluster and not claim.is_staked(plan.root):
        process.send_signal(driver.STOP)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_CANCEL_SECONDS)
    family = []
    if process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(signal.SIGSTOP)  # so that it starts nothing more
            family = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    for member in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            if "sbatch" in " ".join(member.cmdline()[:3]):  # its job must be there to be cancelled
                psutil.wait_procs([member], 10)
            member.kill()
    process.communicate()
    if claim.is_staked(plan.root):
        time.sleep(0.5)  # for an `sbatch` that outlived a killed Snakemake


def _failure(plan: Plan, status: int, is_shown: bool) -> RwpipeError:
    if noted := Notes(plan.root).failure():
        return noted
    if shutil.disk_usage(plan.root).free < 2**20:
        return RwpipeError(DISK_FULL)
    if status < 0:
        name = signal.Signals(-status).name
        return RwpipeError(f"Snakemake was ended by {name}; give the same command to carry on")
    lines = [] if is_shown else (plan.root / _LOG).read_text(errors="replace").splitlines()
    if own := [line.removeprefix("rwpipe: ") for line in lines if line.startswith("rwpipe: ")]:
        return RwpipeError(own[0])
    message = (
        f"Snakemake failed; the logs are in {plan.root / 'logs'}. The same command carries on."
    )
    return (StudyError if status == 2 else RwpipeError)("\n".join([message, *lines[-25:]]))
