"""The throw-away cluster of `with-slurm`, seen from inside."""

import os
import subprocess
from pathlib import Path

import psutil

from tests.support.runs import is_alive, wait_until

_FIELDS = (
    "id",
    "state",
    "rule",
    "partition",
    "account",
    "cpus",
    "memory",
    "limit",
    "node",
    "folder",
)


def is_there():
    return "WITH_SLURM_DIR" in os.environ


def call(*words):
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout


def jobs(bench, states="pending,running,completing"):
    """Those of one result, oldest first."""
    form = "--format=%i|%T|%k|%P|%a|%C|%m|%l|%N|%Z"
    lines = call("squeue", "--noheader", "--all", "--sort=i", f"--states={states}", form)
    rows = [dict(zip(_FIELDS, line.split("|"), strict=True)) for line in lines.splitlines()]
    return [row for row in rows if row["folder"] == str(bench.root)]


def stop(daemon):
    process = psutil.Process(int(Path(os.environ["WITH_SLURM_DIR"], f"{daemon}.pid").read_text()))
    process.terminate()
    wait_until(lambda: not is_alive(process))


def start(daemon):
    subprocess.run([daemon], check=True, cwd="/")
    probe = {"slurmctld": ["squeue"], "slurmdbd": ["sacctmgr", "list", "cluster"]}[daemon]
    wait_until(lambda: subprocess.run(probe, capture_output=True).returncode == 0)


def fail_node(node):
    call("scontrol", "update", f"NodeName={node}", "State=DOWN", "Reason=test")
    subprocess.run(["scontrol", "update", f"NodeName={node}", "State=RESUME"], capture_output=True)
