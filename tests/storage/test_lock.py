"""The lock between hosts. The other host is a process with another name, and a flock of its own."""

import os
import signal
import sys

import pytest

from rwpipe import RwpipeError
from rwpipe.cli.main import main
from rwpipe.storage import lock
from rwpipe.storage.lock import RunLock
from tests.support.runs import wait_until

OTHER_HOST = """
import errno, fcntl, os, pathlib, socket, sys, time
def absent(*_):
    raise OSError(errno.ENOSYS, "no flock")
fcntl.flock = {"absent": absent, "local": lambda *_: None}[sys.argv[2]]
socket.gethostname = lambda: "another-host"
from rwpipe.storage import lock
lock.LEASE_SECONDS = 6
with lock.RunLock(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    time.sleep(300)
"""


@pytest.fixture(params=["absent", "local"])
def holder(request, bench, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 6)
    with bench.started([sys.executable, "-c", OTHER_HOST, bench.root, request.param]) as process:
        wait_until(lambda: "held" in bench.output or process.poll())
        assert "another-host" in (bench.root / ".rwpipe/run.lease").read_text()
        yield process


def test_a_live_holder_is_respected_and_a_dead_one_is_not(bench, holder, capsys):
    assert RunLock(bench.root).is_live()
    assert main(["prune", str(bench.root)]) == main(["run", str(bench.root)]) == 1
    assert capsys.readouterr().err.count("another run is already working") == 2
    holder.kill()
    holder.wait()
    assert main(["run", str(bench.root)]) == 0 and "lock to lapse" in capsys.readouterr().err
    assert not RunLock(bench.root).is_live()


@pytest.mark.parametrize("holder", ["local"], indirect=True)
def test_a_holder_that_slept_through_its_lease_stands_down(bench, holder):
    os.kill(holder.pid, signal.SIGSTOP)
    with RunLock(bench.root):
        os.kill(holder.pid, signal.SIGCONT)
        assert holder.wait(60) and "was lost" in bench.output
        with pytest.raises(RwpipeError, match="another run"):
            RunLock(bench.root).acquire()
