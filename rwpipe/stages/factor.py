"""Factor the covariance for one H on the reference mesh."""

from rwpipe.analysis.sampled import checked_factor
from rwpipe.planning.plan import Job, Outcome, Plan
from rwpipe.storage.factors import write_factor


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    study, name = plan.study, plan.factor_file(job.hurst)
    factor, error = checked_factor(study, job.hurst)
    write_factor(plan.root / name, factor)
    described = {"hurst": job.hurst, "method": study.factor, "steps": factor.steps}
    return [name], {**described, "covariance_error": error}
