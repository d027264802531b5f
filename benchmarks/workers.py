"""Real Dask workers writing a real store: the gain from a second one, and their memory."""

import contextlib
import functools
import itertools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

from benchmarks.timing import interleaved, ratio, verdict
from rwpipe import load_study
from rwpipe.planning import prepare
from rwpipe.planning.plan import Plan
from rwpipe.running.job import finish
from rwpipe.shards.cluster import Cluster, connect
from rwpipe.stages.sample import submitted, task_for

SHARDS = 24
ROUNDS = 7


def peak_megabytes() -> float:
    status = Path(f"/proc/{psutil.Process().pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1000


@contextlib.contextmanager
def filling(shard_size: int) -> Iterator[tuple[Plan, Callable[[Cluster, int], int]]]:
    """An empty store of the paper's study, and a function that fills its next shards."""
    with tempfile.TemporaryDirectory() as folder:
        plan = Plan(
            load_study("paper", hurst=0.05, samples=1e7, shard_size=shard_size), Path(folder)
        )
        prepare.lay_out(plan)
        (factor_job,), (job,) = plan.jobs_of("factor"), plan.jobs_of("sample")
        finish(plan, factor_job, 1)
        fresh, task = plan.all_samples[0].store.shards(plan.study.paths), task_for(plan, job)

        def fill(cluster: Cluster, count: int) -> int:
            shards = list(itertools.islice(fresh, count))
            tasks = submitted(cluster.submit, task, [[shard] for shard in shards], set(shards), 1)
            return sum(work.paths for work in cluster.results(tasks))

        yield plan, fill


def main() -> None:
    # Small shards, so that a short round is not mostly one worker waiting for the other.
    with filling(2**14) as (plan, fill), connect(plan, 1) as one, connect(plan, 2) as two:
        clusters = {"one": one, "two": two}
        work = {name: (functools.partial(fill, c, SHARDS), SHARDS) for name, c in clusters.items()}
        verdict("two workers over one", ratio(interleaved(work, ROUNDS), "one", "two"), 1.8)
    with filling(2**16) as (plan, fill), connect(plan, 2) as cluster:
        paths = 0
        for shards in (4, 28):
            paths += fill(cluster, shards)
            peak = max(cluster.client.run(peak_megabytes).values())
            verdict(f"a worker's peak MB after {paths:,} paths", peak, high=500)


if __name__ == "__main__":
    main()
