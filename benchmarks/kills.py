"""Kill a run's whole process group at 50 random moments, and compare with an undisturbed run."""

import random
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.support.runs import Workbench

KILLS = 50
STUDY = {"hurst": [0.1, 0.3], "reference_steps": 1024, "samples": 400_000, "shard_size": 8192}


def main() -> None:
    chance, moments, finished = random.Random(1), Counter[str](), 0
    with tempfile.TemporaryDirectory() as folder:
        calm = Workbench(Path(folder) / "calm", **STUDY, methods=["monte_carlo", "exact"])
        started = time.monotonic()
        calm.run()
        duration = time.monotonic() - started
        while moments.total() < KILLS:
            bench = Workbench(Path(folder) / f"sweep{finished}", **calm.study)
            committed: dict[Path, tuple[int, int]] = {}
            while moments.total() < KILLS:
                moment = time.monotonic() + chance.uniform(0.02, 0.45) * duration
                stages = bench.kill_when(lambda _, moment=moment: time.monotonic() > moment)
                if stages is None:
                    break
                moments[" and ".join(sorted(stages)) or "between jobs"] += 1
                committed = bench.committed() | committed
            bench.run()
            assert bench.tables() == calm.tables(), "the tables differ"
            assert committed.items() <= bench.committed().items(), "a committed shard was rewritten"
            assert bench.rwpipe("verify", bench.root).returncode == 0
            finished += 1
    print(f"{KILLS} kills in {finished} sweeps: {dict(moments)}")
    print("Every sweep ended with byte-identical tables, and no committed shard was rewritten.")


if __name__ == "__main__":
    main()
