"""From the words of `rwpipe run` to a plan and to Snakemake's arguments."""

import argparse
import contextlib
import dataclasses
import re
import shutil
import sys
from argparse import Namespace
from pathlib import Path

from rwpipe import capacity
from rwpipe.cli.studies import replaced_by_built_in, source_of, study_from, with_strikes_found
from rwpipe.errors import DamagedError, StudyError
from rwpipe.installation import HOME, shipped_studies
from rwpipe.planning import cost, footprint
from rwpipe.planning.continuing import as_continued
from rwpipe.planning.folders import folder_for
from rwpipe.planning.jobs import Settings
from rwpipe.planning.plan import Plan
from rwpipe.running.slurm import commands
from rwpipe.storage.files import Source
from rwpipe.storage.result import INDEX, is_result
from rwpipe.study.curves import doubts_about_files, names_files
from rwpipe.study.kinds import Kinds, origins_of
from rwpipe.study.loading import name_of
from rwpipe.study.rounds import Goal
from rwpipe.study.schema import Study

_CLUSTER_CORES = 4
_STOPS_EARLY = re.compile(
    r"-[a-z]*n[a-z]*$|-[UOSDlt]$|--(dry|until|omit|batch|list|report|touch|lint|unlock|delete|"
    r"clean|.*(dag|graph|summary)$)"
)
_OURS = {
    "configfile": "give the study after `rwpipe run`",
    "directory": "use --results",
    "snakefile": "rwpipe runs its own workflow",
}


def plan_from(arguments: Namespace) -> Plan:
    _adopt_config(arguments)
    goal, kinds = Goal(arguments.command), Kinds(arguments.plugin, installed=True)
    study = study_from(arguments, kinds, goal)
    if kinds.plugins and not origins_of(study.parts):
        unused = ", ".join(cls.kind for cls in kinds.plugins)
        print(f"WARNING: the study names no kind of its plug-ins ({unused}).", file=sys.stderr)
    root = folder_for(goal, own_folder := _root(arguments, study))
    study = with_strikes_found(study, own_folder)
    for kind in replaced_by_built_in(root, study):
        print(
            f"WARNING: in {root}, {kind} was a plug-in's kind. This run takes the built-in one; "
            "add --plugin to keep yours.",
            file=sys.stderr,
        )
    study = as_continued(study, root)
    plan = Plan(study, root, _settings(arguments, study), _doubts(study, root), goal).latest()
    return plan if arguments.jobs_per_hurst else _split_as_finished(plan)


def _doubts(study: Study, root: Path) -> tuple[str, ...]:
    """A result's own study names no file, and keeps the doubts about those that it came from."""
    if not names_files(study):
        with contextlib.suppress(DamagedError):
            index = Source(root).read_sealed(INDEX)
            if index.get("study") == study.written():
                return tuple(index.get("doubts", ()))
    return tuple(doubts_about_files(study))


def _adopt_config(arguments: Namespace) -> None:
    """Snakemake keeps only the last --config, which is ours. So the user's become our options."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("--config", "-C", nargs="*", action="extend", default=[])
    parser.add_argument("--configfile", "--configfiles", nargs="*")
    parser.add_argument("--directory", "-d", nargs="*")
    parser.add_argument("--snakefile", "-s", nargs="*")
    found, arguments.snakemake_arguments = parser.parse_known_args(arguments.snakemake_arguments)
    for flag, advice in _OURS.items():
        if getattr(found, flag) is not None:
            raise StudyError(f"-- --{flag}: {advice}")
    for assignment in found.config:
        key, _, value = assignment.partition("=")
        if key == "results":
            arguments.results = Path(value)
        elif key == "plugin":
            arguments.plugin = [*arguments.plugin, value]
        elif key == "jobs_per_hurst" and value.isdecimal():
            arguments.jobs_per_hurst = int(value)
        else:
            arguments.set = [*arguments.set, assignment]


def _root(arguments: Namespace, study: Study) -> Path:
    """A result's own study resumes where it lies, whatever the folder is now called."""
    given = Path(arguments.study)
    is_shipped = arguments.study in shipped_studies() and not given.is_file()
    folder = given if given.is_dir() else given.parent
    is_own = not is_shipped and (given.is_dir() or given.name == "study.yaml") and is_result(folder)
    if is_own and arguments.results is None and name_of(source_of(arguments.study)) == study.name:
        return folder
    return Path(arguments.results or "results") / study.name


def _settings(arguments: Namespace, study: Study) -> Settings:
    on_cluster, partition = arguments.profile is not None, None
    if not on_cluster and (arguments.account or arguments.partition):
        raise StudyError("--account and --partition are for a cluster; add --profile slurm")
    if on_cluster and shutil.which("sinfo"):
        words = " ".join(arguments.snakemake_arguments)
        named = re.search(r"sample:slurm_partition=['\"]?([\w.,-]+)", words)
        partition = commands.partition(named[1] if named else arguments.partition)
    cores = _cores_here(study)
    if on_cluster:
        cores = (
            min(_CLUSTER_CORES, partition.cpus or _CLUSTER_CORES) if partition else _CLUSTER_CORES
        )
    return Settings(
        cores=arguments.cores or cores,
        on_cluster=on_cluster,
        jobs_per_hurst=arguments.jobs_per_hurst,
        scheduler=arguments.scheduler,
        scheduler_file=arguments.scheduler_file and str(arguments.scheduler_file.absolute()),
        scheduler_timeout=arguments.scheduler_timeout,
        account=arguments.account,
        partition=arguments.partition,
        longest_minutes=partition.minutes if partition else None,
    )


def _cores_here(study: Study) -> int:
    largest = study.at(len(study.points) - 1)  # each swept key ascends
    per_core = (
        footprint.worker_megabytes(largest) if study.is_sampled else footprint.WORKER_BASE_MEGABYTES
    )
    per_core = max(per_core, cost.spectrum_bytes(largest) // 10**6)
    fitting = int((capacity.megabytes() - footprint.WORKER_BASE_MEGABYTES) // per_core)
    return max(min(capacity.cores(), fitting), 1)


def _split_as_finished(plan: Plan) -> Plan:
    """Sampling that was finished in other parts, on other cores, is not done over."""
    try:
        receipts = plan.source.read_sealed(INDEX)["receipts"]
    except DamagedError:
        return plan
    numbers = (re.fullmatch(r"receipts/sample-.*-(\d+)\.json", name) for name in receipts)
    parts = max((int(found[1]) + 1 for found in numbers if found), default=0)
    if not parts or not plan.jobs_of("sample") or plan.is_searching:
        return plan
    settings = dataclasses.replace(plan.settings, jobs_per_hurst=parts)
    other = dataclasses.replace(plan, settings=settings)
    is_finished = all((plan.root / job.receipt).exists() for job in other.jobs_of("sample"))
    return other if is_finished else plan


def snakemake_arguments(plan: Plan, arguments: Namespace) -> list[str]:
    words = ["--snakefile", str(HOME / "Snakefile"), "--directory", str(plan.root.absolute())]
    words += _where_to_run(arguments.profile, plan.settings.cores)
    words += ["--rerun-triggers", "mtime", "--scheduler", "greedy", "--nolock"]
    words += ["--rerun-incomplete", "--nocolor", *arguments.snakemake_arguments]
    return [*words, "--config", f"request={plan.request}"]


def _where_to_run(profile: str | None, cores: int) -> list[str]:
    """Unless it is told `none`, Snakemake takes a workflow profile from the working folder."""
    if profile is None:
        return ["--cores", str(cores), "--workflow-profile", "none"]
    if profile != "slurm":
        place = str(Path(profile).absolute()) if Path(profile).exists() else profile
        return ["--profile", place, "--workflow-profile", "none"]
    if shutil.which("sbatch") is None:
        raise StudyError("--profile slurm: there is no sbatch here; run it on a login node")
    return ["--workflow-profile", str(HOME / "workflow/profiles/slurm")]


def asks_for_a_part(arguments: Namespace) -> bool:
    """Whether it is the user's own words after --, and no profile, that stop Snakemake early."""
    words = arguments.snakemake_arguments
    if not words or not arguments.profile:
        return bool(words)
    return not words[0].startswith("-") or any(map(_STOPS_EARLY.match, words))
