"""What the Snakefile needs from rwpipe."""

import atexit
import gc
import itertools
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from snakemake_interface_common.exceptions import WorkflowError

from rwpipe.environment import adapted_environment
from rwpipe.errors import DamagedError, RwpipeError, StudyError
from rwpipe.numerics.parameters import read_choice
from rwpipe.planning import batches, prepare
from rwpipe.planning.continuing import as_continued
from rwpipe.planning.folders import (
    copy_table_up,
    folder_for,
    make_room_for_run,
    stored_delta_strikes,
)
from rwpipe.planning.jobs import SUMMING_UP, Job, Settings
from rwpipe.planning.plan import Plan
from rwpipe.running import forks, snakemake_adapter
from rwpipe.running.job import last_words
from rwpipe.running.slurm import claim
from rwpipe.running.slurm.executor import SlurmExecutor
from rwpipe.running.slurm.resources import resources_of
from rwpipe.storage.lock import RunLock
from rwpipe.storage.notes import Notes
from rwpipe.storage.result import PRICES, REPORT, VALIDATION
from rwpipe.study.crashes import suspicion
from rwpipe.study.curves import doubts_about_files
from rwpipe.study.loading import kinds_of, read_study
from rwpipe.study.rounds import Goal

_TABLES = {Goal.CONVERGENCE: ["errors.csv", "rates.csv"], Goal.PRICES: [PRICES]}
_TABLES |= {Goal.VALIDATION: [VALIDATION]}
_DECLARED = [*itertools.chain(*_TABLES.values()), "provenance.json", REPORT]
_DECLARED += ["figures", f"figures/{snakemake_adapter.DIRECTORY_TIMESTAMP}"]
_LOGIN_NODE_SECONDS, _NFS_SECONDS = 5, 75
_CLOSING_RULES = "steer", "aggregate", "figures", "html_report"
_RESTARTS = 3  # of a job that made no progress


class Pipeline:
    """One study's jobs, as the inputs, resources and actions of Snakemake rules."""

    def __init__(self, workflow: Any) -> None:
        self._is_locked = "request" in snakemake_adapter.config_of(workflow)  # by `rwpipe run`
        try:
            self.plan = _plan_for(workflow).latest()
            is_real = snakemake_adapter.is_real_run(workflow)
            if is_real and self.plan.origins and not self._is_locked:
                from rwpipe.trials.suite import try_before_run

                try_before_run(self.plan.study)
            if is_real and self.plan.root.is_dir():
                self._take_over()
        except RwpipeError as error:
            print(f"rwpipe: {error}", file=sys.stderr)
            raise SystemExit(error.exit_status) from None
        # No rule names a conda environment, but Snakemake would still insist on conda itself.
        snakemake_adapter.switch_off_conda(workflow)
        self._workflow, self._earlier_jobs = workflow, dict[str, Job]()
        self._schedule()
        snakemake_adapter.replace_executor("slurm", SlurmExecutor)
        snakemake_adapter.run_local_jobs_in_threads()  # a rule only waits for its fork

    def _schedule(self) -> None:
        self._jobs = batches.schedule(self.plan, self.plan.source.listing("receipts"))
        gc.freeze()  # The plan lasts as long as the process, and that of a sweep is slow to search.
        SlurmExecutor.plan, SlurmExecutor.scheduled = self.plan, self._jobs

    def _lock(self) -> None:
        if not self._is_locked:
            atexit.register(RunLock(self.plan.root).acquire().release)
            self._is_locked = True
            claim.withdraw(self.plan.root)

    def _take_over(self) -> None:
        prepare.check_folder(self.plan)
        self._lock()
        if self.plan.goal is Goal.CONVERGENCE:
            make_room_for_run(self.plan.root)
        # Our lock proves that no other run is alive here, and receipts are never half written.
        snakemake_adapter.remove_locks(self.plan.root / "receipts")
        snakemake_adapter.remove_incomplete_markers(self.plan.root)
        prepare.void_damaged(self.plan)
        prepare.level_dates(self.plan, _DECLARED)

    def start(self) -> None:
        self._lock()
        os.environ.update(adapted_environment(self.plan.root))
        forks.warm_up(forks.modules_for(self.plan))
        prepare.lay_out(self.plan)
        batches.write_batches(self.plan, self._jobs)

    def finish(self) -> None:
        batches.forget_batches(self.plan)
        copy_table_up(self.plan.root.absolute())

    def run(self, receipt: str, threads: int) -> None:
        """Do a rule's work on this machine. A job that is killed is started again."""
        plan, notes = self.plan, Notes(self.plan.root)
        job, restarts = self._job(f"receipts/{Path(receipt).name}"), _RESTARTS
        words = plan.root / job.log, str(plan.root), plan.request, job.receipt, threads
        (plan.root / job.log).write_bytes(b"")
        while (status := forks.run_in_fork(*words)) is None and restarts and not notes.crash():
            if not notes.has_progressed(job.attempt()):
                restarts -= 1
            notes.clear(job.label)
        if status == 0 and (plan.root / job.receipt).exists():
            return
        if (failure := notes.failure(job.label)) is None:
            end = f"ended with status {status} before its work was done"
            if status is None:
                end = "was killed again and again" + (
                    "" if plan.origins else ", perhaps for memory"
                )
            failure = RwpipeError(
                f"the job {job.label} {end}.{suspicion(plan.origins)} {last_words(plan.root, job)}"
            )
            notes.note_failure(job.label, failure)
        raise WorkflowError(str(failure))

    def path(self, name: str) -> str:
        return str(self.plan.root / name)

    def receipt(self, stage: str) -> str:
        """The output of a rule: a pattern for stages that run per H, else the one name."""
        if stage in SUMMING_UP:
            return self.path(self.plan.summing_up_receipt(stage))
        return self.path(Job(stage, "{job}").receipt)

    @property
    def tables(self) -> list[str]:
        return [self.path(name) for name in _TABLES[self.plan.goal]]

    def targets(self, checkpoints: Any) -> Callable[[Any], list[str]]:
        """Return the input function of the default rule. Snakemake asks again after each round."""

        def receipts(wildcards: Any) -> list[str]:
            while self.plan.is_searching:
                (steer,) = self.plan.jobs_of("steer")
                checkpoints.steer.get(job=steer.name)  # It raises until that job is done.
                self._begin_next_round()
            # All of them: Snakemake would not remake a missing intermediate file by itself.
            return [self.path(receipt) for receipt in self._jobs]

        return receipts

    def _begin_next_round(self) -> None:
        """No job runs now, as the one that decided the round needed all the others."""
        before = self.plan
        try:
            self.plan = _awaited_round(before).latest()
            fresh = (job for job in self.plan.jobs.values() if job.receipt not in before.jobs)
            prepare.void_receipts(self.plan, fresh)
            prepare.level_dates(self.plan, _DECLARED)
            prepare.lay_out_round(self.plan)
            self._earlier_jobs |= self._jobs
            self._schedule()
            batches.write_batches(self.plan, self._jobs)
        except (RwpipeError, OSError) as error:
            Notes(before.root).note_failure("rounds", error)
            raise
        snakemake_adapter.set_local(self._workflow, _CLOSING_RULES, self.sums_up_here)

    def _job(self, receipt: str) -> Job:
        """Under some executors, a second Snakemake looks for a job that the first one scheduled."""
        known = self._jobs.get(receipt) or self._earlier_jobs.get(receipt)
        return known or batches.find_job(self.plan, receipt)

    def _named(self, stage: str, wildcards: Any) -> Job:
        name = wildcards.get("job")
        return self._job(Job(stage, name).receipt if name else self.plan.summing_up_receipt(stage))

    def needs(self, stage: str) -> Any:
        return lambda wildcards: self._inputs(stage, wildcards)

    def _inputs(self, stage: str, wildcards: Any) -> list[str]:
        if batches.is_batched(self.plan):
            # They are only the unfinished ones, so a change in them is no reason to run again.
            snakemake_adapter.ignore_changed_inputs(self._workflow)
        return [self.path(job.receipt) for job in self._named(stage, wildcards).needs]

    def sampling_threads(self, wildcards: Any) -> int:
        return batches.threads_of(self.plan, self._named("sample", wildcards))

    @property
    def drawing_threads(self) -> int:
        return batches.drawing_threads(self.plan)

    @property
    def sums_up_here(self) -> bool:
        """Whether tables, figures and report are made on a login node, to skip the queue."""
        return self.plan.reading_seconds < _LOGIN_NODE_SECONDS

    def resources(self, stage: str) -> dict[str, Any]:
        return resources_of(self.plan.settings, lambda own: (self.plan, self._named(stage, own)))


def _awaited_round(plan: Plan) -> Plan:
    """NFS can hide another host's new file for a minute."""
    for _ in range(_NFS_SECONDS):
        if later := plan.next_round():
            return later
        time.sleep(1)
    raise DamagedError(f"{plan.next_round_file} is missing; give the same command to mend it")


def _plan_for(workflow: Any) -> Plan:
    config = snakemake_adapter.config_of(workflow)
    if "request" in config:  # from `rwpipe run`, which starts Snakemake inside the result folder
        return Plan.from_request(Path(), config["request"])
    files = snakemake_adapter.config_files_of(workflow)
    if len(files) > 1:
        raise StudyError("give one study with --configfile, and change keys with --config")
    results = Path(str(config.pop("results", "results")))
    parts = config.pop("jobs_per_hurst", None)
    plugins = config.pop("plugin", ())
    goal = Goal(
        read_choice(config.pop("command", Goal.CONVERGENCE), [Goal.CONVERGENCE, Goal.PRICES])
    )
    # The file is read again because Snakemake's own reading allows repeated keys and guesses types.
    source = files[0] if files else "quick"
    study = read_study(source, config, kinds_of(source, plugins), goal)
    for doubt in (doubts := doubts_about_files(study)):
        print(f"WARNING: {doubt}", file=sys.stderr)
    cores = snakemake_adapter.cores_of(workflow)
    settings = Settings(cores=cores, jobs_per_hurst=parts and int(parts))
    root = folder_for(goal, results / study.name)
    if study.deltas:
        from rwpipe.steering.delta_strikes import with_delta_strikes

        study = with_delta_strikes(study, stored_delta_strikes(results / study.name))
    return Plan(as_continued(study, root), root, settings, tuple(doubts), goal)
