"""Factor the covariance for one H on the reference mesh, or else tabulate each level's scheme."""

from threadpoolctl import threadpool_limits

from rwpipe.analysis.sampled import checked_factor, separate_sampler
from rwpipe.planning.jobs import Job, Outcome
from rwpipe.planning.plan import Plan
from rwpipe.planning.point import PointPlan
from rwpipe.storage.factors import write_factor, write_tables


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    pool = plan.at(job.places)
    study, name = pool.study, pool.factor_file(job.hurst)
    if study.model.has_transform:
        return [name], _tabulate(pool, job.hurst, name)
    factor, error = checked_factor(study, job.hurst)
    write_factor(plan.root / name, factor)
    described = {"hurst": job.hurst, "method": study.factor, "steps": factor.steps}
    return [name], {**described, "covariance_error": error}


def _tabulate(plan: PointPlan, hurst: float, name: str) -> dict[str, object]:
    """Paths magnify the last bit of a table, so every worker must get the very same ones."""
    with threadpool_limits(1):
        sampler = separate_sampler(plan.study, hurst)
        write_tables(plan.root / name, list(sampler.tables.values()))
        seconds = sampler.seconds_per_path()
    errors = [float(tables["error"]) for tables in sampler.tables.values() if "error" in tables]
    return {
        "hurst": hurst,
        "history_error": max(errors, default=0.0),
        "seconds_per_path": [[scheme.identity, n, found] for (scheme, n), found in seconds.items()],
    }
