"""A progress bar, drawn from what is committed to disk, so it works wherever the jobs run."""

import sys
import time
from collections.abc import Callable

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from rwpipe.cli.display import in_time
from rwpipe.stages import cost
from rwpipe.stages.plan import Plan
from rwpipe.storage import audit

_LOG_SECONDS = 15


class _Meter:
    """Work done and left, in estimated seconds."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._started = plan, time.monotonic()
        self._counters = [audit.Progress(samples) for samples in plan.all_samples]
        self._per_path = cost.sampling_seconds(plan.study, 1) if plan.study.is_sampled else 0
        self._first: float | None = None

    def read(self) -> tuple[float, str]:
        """The share that is done, and a line about it."""
        plan, jobs = self._plan, list(self._plan.jobs.values())
        left = [job for job in jobs if not (plan.root / job.receipt).exists()]
        paths = sum(counter.paths() for counter in self._counters)
        all_paths = plan.study.paths * len(self._counters)
        total = all_paths * self._per_path + sum(
            cost.job_seconds(plan.study, j.stage) for j in jobs
        )
        remaining = (all_paths - paths) * self._per_path
        remaining += sum(cost.job_seconds(plan.study, job.stage) for job in left)
        self._first = max(self._first or 0, remaining)
        # The estimate of the pace gives way to the measured one as work gets done.
        prior = 10.0
        elapsed = time.monotonic() - self._started
        pace = (elapsed + prior / plan.settings.cores) / (self._first - remaining + prior)
        words = [f"{paths:,} of {all_paths:,} paths"] * bool(all_paths)
        words += [
            f"{len(jobs) - len(left)} of {len(jobs)} jobs",
            f"about {in_time(remaining * pace)} left",
        ]
        return 1 - remaining / total, ", ".join(words)


def follow(plan: Plan, has_ended: Callable[[float], bool]) -> None:
    """Show progress until `has_ended`, which waits up to the seconds that it is given."""
    meter = _Meter(plan)
    if not sys.stderr.isatty():
        while not has_ended(_LOG_SECONDS):
            share, line = meter.read()
            print(f"{share:4.0%}  {line}", file=sys.stderr, flush=True)
        return
    columns = BarColumn(20), TaskProgressColumn(), TextColumn("{task.description}")
    with Progress(
        *columns, console=Console(stderr=True), transient=True, auto_refresh=False
    ) as bar:
        task, pause = bar.add_task("starting", total=1), 0.1
        while not has_ended(pause):
            started = time.monotonic()
            share, line = meter.read()
            bar.update(task, completed=share, description=line, refresh=True)
            pause = max(0.5, 50 * (time.monotonic() - started))
