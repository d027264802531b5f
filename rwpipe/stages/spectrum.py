"""The spectrum of X for one H: per scheme and step count, and in the continuous limit."""

from rwpipe.analysis.exact_values import law_of
from rwpipe.errors import DamagedError
from rwpipe.planning.jobs import Job, Outcome
from rwpipe.planning.plan import Plan
from rwpipe.storage.computed import read_law, write_law
from rwpipe.storage.notes import Notes


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    files = (point := plan.at(job.places)).spectrum_files(job.hurst)
    for target, name in files.items():
        try:
            read_law(plan.source, name)
        except DamagedError:
            write_law(plan.root / name, law_of(point.study, job.hurst, target))
            Notes(plan.root).note_progress(job.attempt())
    return list(files.values()), {}
