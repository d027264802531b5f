"""Exact values of the payoffs for one H."""

from rwpipe.analysis.exact_values import exact_values
from rwpipe.planning.jobs import Job, Outcome, exact_file
from rwpipe.planning.plan import Plan
from rwpipe.storage.computed import read_law, write_values


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    point = plan.at(job.places)
    files = point.spectrum_files(job.hurst)
    values = exact_values(
        point.study, job.hurst, lambda target: read_law(plan.source, files[target])
    )
    write_values(plan.root / exact_file(job), values)
    return [exact_file(job)], {}
