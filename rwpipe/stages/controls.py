"""Fit the control variates' coefficients for one H, for each payoff that has none yet."""

from threadpoolctl import threadpool_limits

from rwpipe.errors import DamagedError
from rwpipe.planning.jobs import Job, Outcome
from rwpipe.planning.plan import Plan
from rwpipe.shards.stored_simulation import StoredSimulation
from rwpipe.storage.files import seal, write_bytes


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    files = (pool := plan.at(job.places)).coefficient_files(job.hurst)
    missing = [payoff for payoff, name in files.items() if not _is_intact(plan, name)]
    if missing:
        with threadpool_limits(1):  # more threads could change the order of a sum
            simulation = StoredSimulation(pool, job.hurst)
            for payoff, fitted in simulation.fits(missing, pool.study.pilot_paths):
                write_bytes(plan.root / files[payoff], seal(fitted.to_plain()))
    return list(files.values()), {}


def _is_intact(plan: Plan, name: str) -> bool:
    try:
        plan.source.read_sealed(name)
    except DamagedError:
        return False
    return True
