"""Write report.html, and the words that a run closes with, so that a rerun need only print them."""

import json

from rwpipe.planning.jobs import Job, Outcome
from rwpipe.planning.plan import Plan
from rwpipe.presentation.answer import answer
from rwpipe.presentation.headline import headline_table, need_tables
from rwpipe.presentation.methods import about_noise
from rwpipe.presentation.report import render_report
from rwpipe.storage.datasets import read_summary
from rwpipe.storage.files import write_bytes
from rwpipe.storage.result import REPORT


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    source, (aggregate, figures) = plan.source, job.needs
    drawn = source.read_sealed(figures.receipt)
    pictures = []
    for name, caption in drawn["captions"].items():
        file = f"figures/{name}.png"
        pictures.append((name, caption, source.read(file, drawn["files"][file])))
    summary = read_summary(source, aggregate.receipt)
    write_bytes(plan.root / REPORT, render_report(summary, pictures).encode())
    table = headline_table(summary)
    closing = {
        "answer": answer(summary),
        "needs": [[own.header, own.groups[""], own.caption] for own in need_tables(summary)],
        "header": table.header,
        "rows": table.groups[""],
        "caption": table.caption,
        "remarks": about_noise(summary),
        "checks": json.loads(summary.attrs["checks"]),
    }
    return [REPORT], {"closing": closing}
