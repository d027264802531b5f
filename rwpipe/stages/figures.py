"""Draw every figure, as PNG and PDF."""

import contextlib
import functools
import io
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from rwpipe.environment import exit_with_parent
from rwpipe.planning.jobs import Job, Outcome
from rwpipe.planning.plan import Plan
from rwpipe.presentation.figures.catalogue import catalogue
from rwpipe.presentation.figures.style import styled
from rwpipe.storage.datasets import read_summary
from rwpipe.storage.files import Source, write_bytes

_FORMATS = {"png": None, "pdf": {"CreationDate": None}}


def run(plan: Plan, job: Job, threads: int) -> Outcome:
    draw = functools.partial(_draw_share, plan.source, job.needs[0].receipt)
    (plan.root / "figures").mkdir(exist_ok=True)  # The rule declares it, even if it stays empty.
    captions = None
    if threads > 1:
        # A fork is spared the seconds that the imports take.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        with (
            contextlib.suppress(BrokenProcessPool),  # one was killed, perhaps for memory
            ProcessPoolExecutor(threads, context, initializer=exit_with_parent) as pool,
        ):
            captions, *_ = pool.map(functools.partial(draw, threads), range(threads))
    captions = draw(1, 0) if captions is None else captions
    return [f"figures/{name}.{kind}" for name in captions for kind in _FORMATS], {
        "captions": captions
    }


def _draw_share(source: Source, receipt: str, shares: int, share: int) -> dict[str, str]:
    """Draw every `shares`-th figure, and return the captions of them all."""
    entries = catalogue(read_summary(source, receipt))
    for name in list(entries)[share::shares]:
        with styled():
            figure = entries[name].draw()
            for kind, metadata in _FORMATS.items():
                figure.savefig(data := io.BytesIO(), format=kind, metadata=metadata)
                figure.set_layout_engine("none")  # once is enough, and it is slow
                write_bytes(source.path / f"figures/{name}.{kind}", data.getvalue())
    return {name: entry.caption for name, entry in entries.items()}
