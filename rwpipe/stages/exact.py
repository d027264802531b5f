"""Exact values of the payoffs for one H."""

from rwpipe.analysis.exact_values import ExactValues, exact_values
from rwpipe.analysis.transform_values import mesh_values
from rwpipe.numerics.exact.law import Estimate
from rwpipe.planning.jobs import Job, Outcome, exact_file
from rwpipe.planning.plan import Plan
from rwpipe.storage.files import seal, write_bytes
from rwpipe.storage.spectra import read_law


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    point = plan.at(job.places)
    study, files = point.study, point.spectrum_files(job.hurst)
    if study.model.has_transform:
        values = mesh_values(study, job.hurst)
    else:
        values = exact_values(study, job.hurst, lambda target: read_law(plan.source, files[target]))
    write_bytes(plan.root / exact_file(job), seal(values))
    return [exact_file(job)], {}


def read_values(plan: Plan, job: Job) -> ExactValues:
    return {
        payoff: {target: Estimate(*pair) for target, pair in values.items()}
        for payoff, values in plan.source.read_sealed(exact_file(job)).items()
    }
