"""What the Snakefile needs from rwpipe."""

import base64
import contextlib
import math
import sys
from pathlib import Path
from typing import Any

from rwpipe.errors import RwpipeError, StudyError
from rwpipe.stages import cost, prepare
from rwpipe.stages.plan import Job, Plan, Settings
from rwpipe.storage import lock
from rwpipe.study.loading import load_study

_HEADROOM = 3  # on a cluster, a job that overruns its limit is killed


class Pipeline:
    """One study's jobs, as the inputs, parameters and resources of Snakemake rules."""

    def __init__(self, workflow: Any) -> None:
        self._lock: Any = None
        try:
            self.plan = _plan_for(workflow)
            is_real = workflow.is_main_process and not workflow.output_settings.dryrun
            if is_real and self.plan.root.is_dir():
                self._take_over()
        except RwpipeError as error:
            print(f"rwpipe: {error}", file=sys.stderr)
            raise SystemExit(error.exit_status) from None

    def _take_over(self) -> None:
        prepare.check_folder(self.plan)
        self._lock = lock.acquire(self.plan.root)
        _clear_marks_of_dead_runs(self.plan.root)
        prepare.void_damaged(self.plan)

    def start(self) -> None:
        if self._lock is None:
            self._lock = lock.acquire(self.plan.root)
        prepare.lay_out(self.plan)

    def path(self, name: str) -> str:
        return str(self.plan.root / name)

    def receipt(self, stage: str) -> str:
        """The output of a rule: a pattern for stages that run per H, else the one name."""
        if stage in ("aggregate", "figures", "report"):
            return self.path(self.plan.jobs_of(stage)[0].receipt)
        return self.path(Job(stage, "{job}").receipt)

    def targets(self) -> list[str]:
        # All of them: Snakemake would not remake a missing intermediate file by itself.
        return [self.path(receipt) for receipt in self.plan.jobs]

    def _job(self, stage: str, wildcards: Any) -> Job:
        name = wildcards.get("job")
        return self.plan.jobs[Job(stage, name).receipt] if name else self.plan.jobs_of(stage)[0]

    def needs(self, stage: str) -> Any:
        return lambda wildcards: [
            self.path(job.receipt) for job in self._job(stage, wildcards).needs
        ]

    def command(self, stage: str) -> Any:
        # Snakemake does not rerun a job for a change in a parameter that depends on its threads.
        def words(wildcards: Any, threads: int) -> list[str]:
            place = [str(self.plan.root), self.plan.request, self._job(stage, wildcards).receipt]
            return [sys.executable, "-P", "-m", "rwpipe.stages", *place, str(threads)]

        return words

    @property
    def sampling_threads(self) -> int:
        plan = self.plan
        if plan.settings.has_scheduler or not plan.study.is_sampled:
            return 1
        return min(plan.settings.cores, math.ceil(cost.shard_count(plan.study) / plan.parts))

    @property
    def drawing_threads(self) -> int:
        return min(self.plan.settings.cores, 4)

    def _needs_of(self, stage: str) -> tuple[float, float]:
        """Seconds and megabytes."""
        study, threads = self.plan.study, self.sampling_threads
        if stage == "factor":
            return cost.factor_seconds(study), 6 * cost.factor_bytes(study) / 1e6
        if stage == "controls":
            return cost.controls_seconds(study), cost.worker_megabytes(study)
        if stage == "sample":
            seconds = cost.sampling_seconds(study, study.paths) / (self.plan.parts * threads)
            return seconds, threads * cost.worker_megabytes(study)
        if stage == "spectrum":
            return cost.spectrum_seconds(study), cost.spectrum_bytes(study) / 1e6
        return cost.exact_seconds(study), 0

    def minutes(self, stage: str) -> Any:
        """A job that ran out of time or memory gets more on its next attempt."""
        return lambda wildcards, attempt: (
            attempt * (10 + math.ceil(_HEADROOM * self._needs_of(stage)[0] / 60))
        )

    def megabytes(self, stage: str) -> Any:
        return lambda wildcards, attempt: math.ceil(
            (1 + attempt) / 2 * (cost.BASE_MEGABYTES + self._needs_of(stage)[1])
        )


def _plan_for(workflow: Any) -> Plan:
    config = dict(workflow.config_settings.config)
    if "request" in config:  # from `rwpipe run`, which starts Snakemake inside the result folder
        return Plan.from_request(Path(), config["request"])
    files = workflow.overwrite_configfiles
    if len(files) > 1:
        raise StudyError("give one study with --configfile, and change keys with --config")
    results = Path(str(config.pop("results", "results")))
    parts = config.pop("jobs_per_hurst", None)
    # The file is read again because Snakemake's own reading allows repeated keys and guesses types.
    study = load_study(files[0] if files else "quick", **config)
    cores = workflow.resource_settings.cores
    settings = Settings(
        cores=cores if isinstance(cores, int) else 1, jobs_per_hurst=parts and int(parts)
    )
    return Plan(study, results / study.name, settings)


def _clear_marks_of_dead_runs(root: Path) -> None:
    """Our lock proves that no other run is alive here, and receipts are never half written."""
    prefix = f"{root / 'receipts'}/"
    for path in Path(".snakemake/locks").glob("*.lock"):
        with contextlib.suppress(FileNotFoundError):
            if any(line.startswith(prefix) for line in path.read_text().splitlines()):
                path.unlink()
    marks = Path(".snakemake/incomplete")
    for path in [path for path in marks.rglob("*") if path.is_file()]:
        encoded = "".join(part.lstrip("@") for part in path.relative_to(marks).parts)
        with contextlib.suppress(ValueError, FileNotFoundError):
            if Path(base64.urlsafe_b64decode(encoded).decode()).is_relative_to(root):
                path.unlink()
