"""A small study in a scratch folder, driven through the real command line."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

SMALL = {
    "name": "small",
    "hurst": [0.1],
    "steps": [2, 4, 8],
    "reference_steps": 32,
    "samples": 10_000,
    "shard_size": 4096,
    "seed": 7,
    "payoffs": {"cubic": "x**3"},
}
RWPIPE = [sys.executable, "-m", "rwpipe"]
TABLES_ONLY = ["--", "--until", "aggregate"]  # drawing is most of a small run's time


class Workbench:
    def __init__(self, folder, **study):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.study, self.environment = folder, dict(SMALL), dict(os.environ)
        self.edit(**study)

    @property
    def root(self):
        return self.folder / "results" / self.study["name"]

    def edit(self, **changes):
        self.study |= changes
        (self.folder / "study.yaml").write_text(json.dumps(self.study))

    def copy_to(self, folder):
        shutil.copytree(self.folder, folder)
        return Workbench(folder, **self.study)

    def call(self, *command):
        words = [str(word) for word in command]
        options = {"capture_output": True, "text": True, "timeout": 400}
        return subprocess.run(words, cwd=self.folder, env=self.environment, **options)

    def rwpipe(self, *words):
        return self.call(*RWPIPE, *words)

    def installation(self, *prefix):
        """The folder whose Snakefile this workbench's runs use."""
        ask = "from rwpipe.installation import HOME; print(HOME, end='')"
        return Path(self.call(*prefix, sys.executable, "-c", ask).stdout)

    def run(self, *words):
        done = self.rwpipe("run", "study.yaml", *words)
        logs = (
            [path.read_text() for path in self.root.glob("logs/*.log")] if done.returncode else []
        )
        assert done.returncode == 0, "\n".join([done.stdout, done.stderr, *logs])
        return done

    @contextlib.contextmanager
    def started(self, command=None, log="output.txt"):
        """A run in a process group of its own, which is killed at the end."""
        command = [str(word) for word in command or (*RWPIPE, "run", "study.yaml")]
        with (self.folder / log).open("w") as output:
            options = {"stdout": output, "stderr": output, "start_new_session": True}
            # A shell's background jobs ignore Ctrl-C, and would pass that on.
            options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
            process = subprocess.Popen(command, cwd=self.folder, env=self.environment, **options)
        try:
            yield process
        finally:
            family = descendants(process)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            wait_until(lambda: not any(map(is_alive, family)))

    @property
    def output(self):
        return (self.folder / "output.txt").read_text()

    def kill_when(self, is_time, command=None):
        """SIGKILL the whole group. Gives the stages that were running, or None if it had ended."""
        with self.started(command) as process:
            wait_until(lambda: process.poll() is not None or is_time(running_stages(process)))
            if process.poll() is not None:
                assert process.returncode == 0, self.output
                return None
            return running_stages(process)

    def committed(self):
        """The identity on disk of each record, and of each chunk that has one."""
        found = {}
        for record in self.root.glob("samples/*/*/records/[0-9]*.json"):
            for path in (record, record.parent.parent / f"c.{record.stem}.0"):
                with contextlib.suppress(FileNotFoundError):
                    found[path.relative_to(self.root)] = path.stat().st_ino, path.stat().st_mtime_ns
        return found

    def tables(self):
        files = [*self.root.glob("*.csv"), *self.root.glob("tables/*")]
        assert files
        return {path.name: path.read_bytes() for path in files}


def descendants(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(process.pid).children(recursive=True)
    return []


def command_line(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.cmdline()
    return []


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def job_processes(process):
    """The local jobs of a run and their helpers, with their stages, known by their logs."""
    found = {}
    for member in descendants(process):
        with contextlib.suppress(OSError):
            log = Path(f"/proc/{member.pid}/fd/1").readlink()
            if log.parent.name == "logs" and log.stem != "snakemake":
                found[member] = log.stem.split("-")[0]
    return found


def running_stages(process):
    return set(job_processes(process).values())


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return outcome
