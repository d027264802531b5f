"""Draw every figure, as PNG and PDF."""

import io

from rwpipe.presentation.figures.catalogue import catalogue
from rwpipe.presentation.figures.style import styled
from rwpipe.stages.plan import Job, Outcome, Plan
from rwpipe.storage.datasets import read_summary
from rwpipe.storage.files import write_bytes


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    entries = catalogue(read_summary(plan.source, job.needs[0].receipt))
    written = []
    for name, entry in entries.items():
        with styled():
            figure = entry.draw()
            for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
                figure.savefig(data := io.BytesIO(), format=kind, metadata=metadata)
                figure.set_layout_engine("none")  # once is enough, and it is half of the time
                written.append(f"figures/{name}.{kind}")
                write_bytes(plan.root / written[-1], data.getvalue())
    return written, {"captions": {name: entry.caption for name, entry in entries.items()}}
