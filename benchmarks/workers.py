"""Real Dask workers writing a real store: the gain from a second one, and their memory."""

import contextlib
import functools
import itertools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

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
DAILY = {"option": "put", "strike": 1, "dates": 252}
ON_DATES = {
    "steps": [252, 504],
    "reference_steps": 2016,
    "payoffs": {
        "asian": {"kind": "asian", **DAILY},
        "barrier": {"kind": "barrier", "down_and_out": 0.75, **DAILY},
        "variance": {"kind": "variance", "dates": 252},
    },
}


def peak_megabytes() -> float:
    status = Path(f"/proc/{psutil.Process().pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1000


@contextlib.contextmanager
def filling(name: str, **keys: Any) -> Iterator[tuple[Plan, Callable[[Cluster, int], int]]]:
    """An empty store of a shipped study, and a function that fills its next shards."""
    with tempfile.TemporaryDirectory() as folder:
        plan = Plan(load_study(name, hurst=0.05, samples=1e7, **keys), Path(folder))
        prepare.lay_out(plan)
        for earlier in (*plan.jobs_of("factor"), *plan.jobs_of("controls")):
            finish(plan, earlier, 1)
        (job,) = plan.jobs_of("sample")
        fresh, task = plan.all_samples[0].store.shards(plan.study.paths), task_for(plan, job)

        def fill(cluster: Cluster, count: int) -> int:
            shards = list(itertools.islice(fresh, count))
            tasks = submitted(cluster.submit, task, [[shard] for shard in shards], set(shards), 1)
            return sum(work.paths for work in cluster.results(tasks))

        yield plan, fill


def memory(name: str, counts: tuple[int, int], **keys: Any) -> None:
    with filling(name, **keys) as (plan, fill), connect(plan, 2) as cluster:
        paths = 0
        for shards in counts:
            paths += fill(cluster, shards)
            peak = max(cluster.client.run(peak_megabytes).values())
            verdict(f"{name}: a worker's peak MB after {paths:,} paths", peak, high=500)


def main() -> None:
    # Small shards, so that a short round is not mostly one worker waiting for the other.
    with (
        filling("paper", shard_size=2**14) as (plan, fill),
        connect(plan, 1) as one,
        connect(plan, 2) as two,
    ):
        clusters = {"one": one, "two": two}
        work = {name: (functools.partial(fill, c, SHARDS), SHARDS) for name, c in clusters.items()}
        verdict("two workers over one", ratio(interleaved(work, ROUNDS), "one", "two"), 1.8)
    memory("paper", (4, 28), shard_size=2**16)
    memory("exotics", (2, 14), **ON_DATES)


if __name__ == "__main__":
    main()
