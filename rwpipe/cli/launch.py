"""Start Snakemake for a plan, watch it, and explain its failure."""

import contextlib
import json
import shutil
import signal
import subprocess
import sys
import time
from argparse import Namespace
from pathlib import Path

import psutil

from rwpipe.cli.progress import follow
from rwpipe.errors import DISK_FULL, RwpipeError, StudyError
from rwpipe.installation import HOME
from rwpipe.stages.plan import Plan
from rwpipe.storage import lock

_LOG = "logs/snakemake.log"
_SUBMITTED_RULES = ("factor", "sample", "spectrum", "exact")


def snakemake_command(plan: Plan, arguments: Namespace) -> list[str]:
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(HOME / "Snakefile")]
    command += ["--directory", str(plan.root.absolute()), "--config", f"request={plan.request}"]
    command += _cluster_options(arguments) or ["--cores", str(plan.settings.cores)]
    command += ["--scheduler", "greedy", "--nolock", "--rerun-incomplete", "--nocolor"]
    return command + arguments.snakemake_arguments


def _cluster_options(arguments: Namespace) -> list[str]:
    site = [
        f"{rule}:slurm_{key}={value!r}"
        for key in ("account", "partition")
        if (value := getattr(arguments, key))
        for rule in _SUBMITTED_RULES
    ]
    options, profile = ["--set-resources", *site] * bool(site), arguments.profile
    if profile is None:
        if site:
            raise StudyError("--account and --partition are for a cluster; add --profile slurm")
        return []
    if profile != "slurm":
        is_path = Path(profile).exists()
        return [*options, "--profile", str(Path(profile).absolute()) if is_path else profile]
    if shutil.which("sbatch") is None:
        raise StudyError("--profile slurm: there is no sbatch here; run it on a login node")
    # With no accounting database, the plugin would ask sacct about a job for ever.
    probe = ["sacct", "--noheader", "--jobs", "1"]
    if not shutil.which("sacct") or subprocess.run(probe, capture_output=True).returncode:
        options += ["--slurm-status-command", "squeue"]
    return [*options, "--workflow-profile", str(HOME / "workflow/profiles/slurm")]


def launch(plan: Plan, command: list[str], is_shown: bool) -> None:
    started = time.time()
    if status := _supervise(plan, command, is_shown):
        raise _failure(plan, status, started, is_shown)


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
        _stop(process, plan.settings.on_cluster)
        raise
    finally:
        signal.signal(signal.SIGTERM, previous)


def _stop(process: "subprocess.Popen[bytes]", on_cluster: bool) -> None:
    """Let Snakemake cancel its cluster jobs, then leave nothing running. Any cut is safe."""
    family = _descendants(process)
    if not on_cluster:
        _kill(family)  # Snakemake would wait for its local jobs to finish
    with contextlib.suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0.5)  # after Ctrl-C it has the signal already
        process.send_signal(signal.SIGINT)
        process.wait(30 if on_cluster else 3)
    family += _descendants(process)
    process.kill()
    _kill(family)
    process.wait()


def _descendants(process: "subprocess.Popen[bytes]") -> list[psutil.Process]:
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(process.pid).children(recursive=True)
    return []


def _kill(family: list[psutil.Process]) -> None:
    for member in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            member.kill()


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
