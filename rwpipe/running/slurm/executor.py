"""Snakemake's SLURM executor, with our own way of submitting and following jobs.

The plugin's settings and a profile's resources still shape each `sbatch` call. Its own polling
waits for ever after a cancelled job or a database outage, so `Queue` takes its place.

This is the one adapter for snakemake-executor-plugin-slurm: no other module imports it or uses its
private parts. pyproject.toml caps the plugin, and tests/test_adapters.py checks what is assumed.
"""

import asyncio
import functools
import math
import os
import shlex
import sys
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any, ClassVar

from snakemake_executor_plugin_slurm import Executor
from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_executor_plugin_slurm.utils import set_gres_string
from snakemake_executor_plugin_slurm.validation import validate_slurm_extra
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from rwpipe.planning.jobs import Job
from rwpipe.planning.plan import Plan
from rwpipe.running.slurm import claim, commands
from rwpipe.running.slurm.queue import Queue
from rwpipe.running.slurm.ticket import Ticket
from rwpipe.storage.notes import EVENTS, Notes
from rwpipe.study.crashes import suspicion

_NFS_SECONDS = 75
_SITE_VARIABLES = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_SACK")


class SlurmExecutor(Executor):
    plan: ClassVar[Plan]
    scheduled: ClassVar[dict[str, Job]]

    def __init__(self, workflow: Any, logger: Any) -> None:
        # Inside an allocation the plugin would delete these too, with the allocation's own.
        if "SLURM_JOB_ID" in os.environ:
            for name in list(os.environ):
                if name.startswith("SLURM_") and not name.startswith(_SITE_VARIABLES):
                    del os.environ[name]
        super().__init__(workflow, logger)

    def __post_init__(self, test_mode: bool = False) -> None:
        super().__post_init__()
        workflow, root = self.workflow, self.plan.root
        self.run_uuid = claim.job_name(root, workflow.executor_settings.jobname_prefix)
        poll_seconds = workflow.remote_execution_settings.seconds_between_status_checks
        latency_seconds = max(workflow.execution_settings.latency_wait, _NFS_SECONDS)
        blame = suspicion(self.plan.origins)
        self._queue = Queue(root, self.run_uuid, self._tell, poll_seconds, latency_seconds, blame)
        self._partition = functools.cache(commands.partition)

    def _tell(self, event: str) -> None:
        self.logger.info(event)
        with (self.plan.root / EVENTS).open("a", encoding="utf-8") as file:
            print(event, file=file)

    def run_jobs(self, jobs: list[Any]) -> None:
        (self.plan.root / EVENTS).parent.mkdir(exist_ok=True)
        for job in jobs:
            self.run_job_pre(job)
            self.report_job_submission(SubmittedJobInfo(job, aux={"ticket": self._ticket(job)}))

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        if not active_jobs:  # it is first called before `__post_init__`
            return
        state = self._queue.state
        self._queue.advance([info.aux["ticket"] for info in active_jobs])
        if self._queue.state not in (state, None):
            self.logger.info(self._queue.state)
        for info in active_jobs:
            ticket = info.aux["ticket"]
            if ticket.is_done:
                self.report_job_success(info)
            elif ticket.error:
                Notes(self.plan.root).note_failure(ticket.label, ticket.error)
                info.job.attempt = info.job.restart_times + 1  # the ticket has had the retries
                self.report_job_error(info, msg=f"{ticket.error} ")
            else:
                yield info

    async def sleep(self) -> None:
        await asyncio.sleep(0.25)

    def cancel_jobs(self, active_jobs: list[Any]) -> None:
        """`shutdown` follows, and does it."""

    def shutdown(self) -> None:
        super().shutdown()
        if self._queue.may_have_jobs:
            claim.withdraw(self.plan.root)
        else:
            claim.release(self.plan.root)

    def _ticket(self, job: Any) -> Ticket:
        validate_slurm_extra(job)
        plan, resources, root = self.plan, job.resources, self.plan.root.absolute()
        members = {Path(m.output.receipt).name: m for m in (job if job.is_group() else [job])}
        ours = [own for own in self.scheduled.values() if Path(own.receipt).name in members]
        script = ["#!/bin/sh", "set -e"]
        for own in ours:
            (root / own.receipt).unlink(missing_ok=True)  # there after --forceall
            threads = members[Path(own.receipt).name].threads
            words = ["-P", "-m", "rwpipe.running", ".", plan.request, own.receipt, str(threads)]
            script.append(shlex.join([sys.executable, *words]))
        partition = self._site(job, "partition")
        sbatch = self._sbatch(job, ours[0], partition)
        clusters = ",".join(commands.clusters_for(sbatch))
        limits = self._partition(commands.on_cluster(partition or "", clusters))
        # A site's memory per CPU is a floor, and must not replace what the job needs.
        per_cpu, megabytes = resources.get("mem_mb_per_cpu"), resources.mem_mb
        cpus = max(resources.get("cpus_per_task") or job.threads, 1)
        return Ticket(
            ours,
            sbatch,
            "\n".join([*script, ""]),
            first_minutes=resources.runtime,
            first_megabytes=max(per_cpu, math.ceil(megabytes / cpus)) if per_cpu else megabytes,
            is_per_cpu=bool(per_cpu),
            retries=job.restart_times,
            longest_minutes=limits.minutes if limits else None,
        )

    def _sbatch(self, job: Any, own: Job, partition: str | None) -> str:
        settings = self.workflow.executor_settings
        account = None if settings.no_account else self._site(job, "account")
        if partition is None and self._partitions:  # from --slurm-partition-config
            where = self.get_partition_arg(job)
        else:
            where = f"--partition {shlex.quote(partition)}" if partition else ""
        parameters = {
            "run_uuid": self.run_uuid,
            "slurm_logfile": commands.as_pattern(str(self.plan.root.absolute() / own.log)),
            "comment_str": f"rule_{own.stage}_wildcards_{own.name}",
            "account": f"--account {shlex.quote(account)}" if account else "",
            "partition": where,
            "workdir": self.plan.root.absolute(),
        }
        line = get_submit_command(job, parameters, settings, self._failed_nodes)
        # SLURM's own requeueing would add two minutes of waiting.
        requeue = "" if settings.requeue else " --no-requeue"
        return f"{line}{set_gres_string(job)}{requeue} --open-mode=append"

    def _site(self, job: Any, key: str) -> str | None:
        """Our flag beats any profile, and yields only to a rule named on the command line."""
        is_named = any(f"{rule}:slurm_{key}=" in w for rule in job.rules for w in sys.argv)
        flag = None if is_named else getattr(self.plan.settings, key)
        value = flag or job.resources.get(f"slurm_{key}")
        return str(value) if value else None
