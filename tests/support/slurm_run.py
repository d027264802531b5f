"""Run study.yaml through SLURM and cancel one sampling job midway. Start it under with-slurm."""

import json
import subprocess
from pathlib import Path

from tests.support.runs import RWPIPE, wait_until

PARTS = 3


def jobs(states):
    command = ["squeue", "--noheader", "--states", states, "--format", "%i|%T|%k|%P|%a|%C|%m|%l"]
    lines = subprocess.check_output(command, text=True).splitlines()
    fields = ("id", "state", "rule", "partition", "account", "cpus", "memory", "limit")
    return [dict(zip(fields, line.split("|"), strict=True)) for line in lines]


def shards_of_first_part():
    records = Path().glob("results/*/samples/*/payoff_*/records/*.json")
    return sum(int(record.stem) % PARTS == 0 for record in records)


if __name__ == "__main__":
    options = (
        f"--profile slurm --jobs-per-hurst {PARTS} --cores 1 --partition main --account physics"
    )
    quickly = "--slurm-init-seconds-before-status-checks 2 --seconds-between-status-checks 2"
    quickly += " --until aggregate"
    run = subprocess.Popen([*RWPIPE, "run", "study.yaml", *options.split(), "--", *quickly.split()])
    wait_until(lambda: shards_of_first_part() or run.poll() is not None)
    assert run.poll() is None
    victim = next(job for job in jobs("running") if job["rule"].endswith("-0"))
    subprocess.run(["scancel", victim["id"]], check=True)
    wait_until(lambda: victim["id"] in [job["id"] for job in jobs("cancelled")])
    done_when_cancelled, status = shards_of_first_part(), run.wait()
    outcome = {"status": status, "jobs": jobs("all"), "done_when_cancelled": done_when_cancelled}
    Path("slurm.json").write_text(json.dumps(outcome))
