"""Write report.html."""

from rwpipe.presentation.report import render_report
from rwpipe.stages.plan import Job, Outcome, Plan
from rwpipe.storage.datasets import read_summary
from rwpipe.storage.files import write_bytes


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    source, (aggregate, figures) = plan.source, job.needs
    drawn = source.read_sealed(figures.receipt)
    pictures = [
        (name, caption, source.read(file, drawn["files"][file]))
        for name, caption in drawn["captions"].items()
        for file in [f"figures/{name}.png"]
    ]
    page = render_report(read_summary(source, aggregate.receipt), pictures)
    write_bytes(plan.root / "report.html", page.encode())
    return ["report.html"], {}
