"""The Fourier reference for one H: the payoffs in continuous time, with error estimates."""

from rwpipe.analysis.transform_values import reference_values
from rwpipe.planning.plan import Job, Outcome, Plan, exact_file
from rwpipe.storage.files import seal, write_bytes


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    write_bytes(plan.root / exact_file(job), seal(reference_values(plan.study, job.hurst)))
    return [exact_file(job)], {}
