"""Real Dask workers writing a real store: the gain from a second one, and their memory."""

import contextlib
import functools
import itertools
import tempfile
from pathlib import Path

import psutil
from distributed import Client

from benchmarks.timing import interleaved, ratio, verdict
from rwpipe import load_study
from rwpipe.stages import factor, prepare
from rwpipe.stages.cluster import connect
from rwpipe.stages.plan import Plan
from rwpipe.stages.sample import fill_shards, order_for
from rwpipe.storage.receipts import write_receipt

SHARDS = 4
ROUNDS = 5


def peak_megabytes() -> float:
    status = Path(f"/proc/{psutil.Process().pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1000


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        plan = Plan(load_study("paper", hurst=0.05, samples=10**7), Path(folder))
        prepare.lay_out(plan)
        (factor_job,), (job,) = plan.jobs_of("factor"), plan.jobs_of("sample")
        write_receipt(plan.root, factor_job.receipt, *factor.run(plan, factor_job, 1))
        fresh = plan.samples(0.05).store.shards(plan.study.paths)
        clients = {f"{count}": stack.enter_context(connect(plan, count)) for count in (1, 2)}

        def batch(client: Client) -> None:
            fill_shards(client, order_for(plan, job), list(itertools.islice(fresh, SHARDS)))

        def peak() -> float:
            return max(clients["1"].run(peak_megabytes).values())

        batch(clients["1"])
        early = peak()
        work = {
            name: (functools.partial(batch, client), SHARDS) for name, client in clients.items()
        }
        verdict("two workers over one", ratio(interleaved(work, ROUNDS), "1", "2"), 1.8)
        paths = SHARDS * plan.study.paths_per_shard
        verdict(f"a worker's peak MB after {paths:,} paths", early, high=500)
        verdict(f"a worker's peak MB after {(ROUNDS + 2) * paths:,} paths", peak(), high=500)


if __name__ == "__main__":
    main()
