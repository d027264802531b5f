"""What a rule asks of a cluster. It grows with each attempt."""

import math
from collections.abc import Callable
from typing import Any

from rwpipe.planning import cost
from rwpipe.planning.plan import Plan


def resources_of(plan: Plan, stage: str, threads: int) -> dict[str, Any]:
    """`threads` are those of a sampling job."""
    site = {"slurm_account": plan.settings.account, "slurm_partition": plan.settings.partition}
    return {
        "runtime": lambda wildcards, attempt: (
            attempt * cost.minutes_to_ask(_needs_of(plan, stage, threads)[0])
        ),
        "mem_mb": lambda wildcards, attempt: math.ceil(
            (1 + attempt) / 2 * (cost.BASE_MEGABYTES + _needs_of(plan, stage, threads)[1])
        ),
        **{key: value for key, value in site.items() if value},
    }


def _needs_of(plan: Plan, stage: str, threads: int) -> tuple[float, float]:
    """Seconds and megabytes."""
    study = plan.study
    if stage == "sample":
        seconds = cost.sampling_seconds(study, study.paths) / (plan.parts * threads)
        return seconds, threads * cost.worker_megabytes(study)
    megabytes: dict[str, Callable[[Any], float]] = {
        "factor": lambda study: (6 if study.is_paired else 50) * cost.factor_bytes(study) / 1e6,
        "controls": cost.worker_megabytes,
        "spectrum": lambda study: cost.spectrum_bytes(study) / 1e6,
    }
    return cost.job_seconds(study, stage), megabytes.get(stage, lambda study: 0)(study)
