"""Shards that run in threads of one worker."""

import time
from concurrent.futures import ThreadPoolExecutor

from rwpipe.planning import prepare
from rwpipe.running.job import finish
from rwpipe.shards import stored_simulation, tasks
from rwpipe.stages.sample import task_for
from tests.support.in_process import plan_of
from tests.support.runs import Workbench


def test_threads_load_a_factor_in_turn_and_once(tmp_path, monkeypatch):
    plan = plan_of(Workbench(tmp_path))
    plan.root.mkdir(parents=True)
    prepare.lay_out(plan)
    jobs = {job.stage: job for job in plan.jobs.values()}
    finish(plan, jobs["factor"], 1)
    loads, read_setup = [], stored_simulation.read_setup

    def read_slowly(*arguments):
        loads.append(arguments)
        time.sleep(0.2)
        return read_setup(*arguments)

    monkeypatch.setattr(stored_simulation, "read_setup", read_slowly)
    task = task_for(plan, jobs["sample"])
    with ThreadPoolExecutor(2) as pool:
        done = list(pool.map(lambda shard: tasks.fill_shard(task, shard, 100), range(2)))
    assert len(loads) == 1 and [work.paths for work in done] == [100, 100]
