"""Factor the covariance for one H on the reference mesh, or else tabulate each level's scheme."""

from rwpipe.planning.jobs import Job, Outcome
from rwpipe.planning.plan import Plan
from rwpipe.storage.setups import write_setup


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    pool = plan.at(job.places)
    design, name = pool.study.design, pool.factor_file(job.hurst)
    setup = design.set_up(job.hurst)
    write_setup(plan.root / name, setup.arrays)
    return [name], setup.facts | design.timings(job.hurst, setup)
