"""The Fourier reference for one H: the payoffs in continuous time, with error estimates."""

from rwpipe.analysis.exact_values import reference_values
from rwpipe.planning.jobs import Job, Outcome, exact_file
from rwpipe.planning.plan import Plan
from rwpipe.storage.computed import write_values


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    values = reference_values(plan.at(job.places).study, job.hurst)
    write_values(plan.root / exact_file(job), values)
    return [exact_file(job)], {}
