"""Shards that run in threads of one worker."""

import time
from concurrent.futures import ThreadPoolExecutor

from rwpipe.shards import stored_simulation, tasks
from tests.support.in_process import sampling_task
from tests.support.runs import Workbench


def test_threads_load_a_factor_in_turn_and_once(tmp_path, monkeypatch):
    task = sampling_task(Workbench(tmp_path))
    loads, read_setup = [], stored_simulation.read_setup

    def read_slowly(*arguments):
        loads.append(arguments)
        time.sleep(0.2)
        return read_setup(*arguments)

    monkeypatch.setattr(stored_simulation, "read_setup", read_slowly)
    with ThreadPoolExecutor(2) as pool:
        done = list(pool.map(lambda shard: tasks.fill_shard(task, shard, 100), range(2)))
    assert len(loads) == 1 and [work.paths for work in done] == [100, 100]
