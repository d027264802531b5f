"""The stages in this process, with no Snakemake and no Dask, counting what each run recomputes."""

import importlib
from collections import Counter

from rwpipe import load_study
from rwpipe.stages import prepare, sample
from rwpipe.stages.machine import machine
from rwpipe.stages.plan import Plan
from rwpipe.stages.shard import fill_shard
from rwpipe.storage.receipts import write_receipt


def plan_of(bench):
    return Plan(load_study(bench.study), bench.root)


def run_stages(bench, draw=False):
    """The jobs that ran per stage, the `paths` simulated and the `chunks` written."""
    plan, done, before = plan_of(bench), Counter(), bench.committed()
    plan.root.mkdir(parents=True, exist_ok=True)
    prepare.void_damaged(plan)
    prepare.lay_out(plan)
    rerun = set()
    for job in plan.jobs.values():
        is_current = (plan.root / job.receipt).exists() and not rerun & set(job.needs)
        if is_current or (job.stage in ("figures", "report") and not draw):
            continue
        if job.stage == "sample":
            for shard in prepare.open_shards(plan, job):
                done["paths"] += fill_shard(sample.order_for(plan, job), *shard)
        outputs, details = importlib.import_module(f"rwpipe.stages.{job.stage}").run(plan, job, 1)
        write_receipt(
            plan.root, job.receipt, outputs, details | {"seconds": 0, "machine": machine()}
        )
        rerun.add(job)
        done[job.stage] += 1
    written = bench.committed().items() - before.items()
    done["chunks"] = sum(path.name.startswith("c.") for path, _ in written)
    return +done
