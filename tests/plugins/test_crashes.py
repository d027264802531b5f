"""However a plug-in ends its process, the run ends with its name. Its Numba cache is its own."""

import signal
import sys

import pytest

from rwpipe import StudyError, run_study
from tests.support.plugins import FRAGILE, write_plugin
from tests.support.runs import SMALL, Workbench

CRASH = "ctypes.string_at(0)", "line 11, in values: the plug-in crashed (Segmentation fault)"
EXIT = "os._exit(0)", "line 11, in values: the plug-in called os._exit(0)"
INTERRUPT = "raise KeyboardInterrupt", "line 11, in values: KeyboardInterrupt"
EXIT_IN_C = "ctypes.CDLL(None)._exit(0)", "The plug-in mine.py may be the cause"
KILL = "os.kill(os.getpid(), signal.SIGKILL)", "The plug-in mine.py may be the cause"
IN_WORKERS = {"reference_steps": 8192, "samples": 60_000}
SLOW = pytest.mark.ci_only

COMPILED = """
import numba
from helper import SCALE

@numba.njit(cache=True)
def scaled(x):
    return SCALE * x

class Scaled(PayoffFunction):
    kind = "scaled"

    def values(self, x, q):
        return scaled(x)
"""
USE = """
import sys, rwpipe, numpy
study = rwpipe.load_study("study.yaml", plugins="mine.py")
value = study.payoffs["p"].values(numpy.ones(1), None)[0]
kernel = sys.modules[type(study.payoffs["p"]).__module__].scaled
print(value, sum(kernel.stats.cache_hits.values()))
"""


def assert_ends_with(done, message):
    assert done.returncode in (1, 2) and "mine.py" in done.stderr and message in done.stderr
    assert not any(word in done.stderr for word in ("perhaps for memory", "WorkflowError"))


@pytest.mark.parametrize(
    ("command", "deed"),
    [("run", CRASH), ("check", EXIT), ("run", INTERRUPT), ("run", EXIT_IN_C)],
    ids=["crash", "exit", "interrupt", "exit in C"],
)
def test_an_end_during_the_trials(tmp_path, command, deed):
    bench = Workbench(tmp_path / "café", payoffs={"bad": "fragile"})
    write_plugin(bench.folder, FRAGILE.format(paths=0, deed=deed[0]))
    assert_ends_with(bench.rwpipe(command, "study.yaml", "--plugin", "mine.py"), deed[1])


def test_an_end_on_import(tmp_path):
    write_plugin(tmp_path, "import os\nos._exit(0)")
    done = Workbench(tmp_path).rwpipe("run", "study.yaml", "--plugin", "mine.py")
    assert_ends_with(done, "mine.py, line 4: the plug-in called os._exit(0)")


@pytest.mark.parametrize(
    ("deed", "keys"),
    [
        pytest.param(CRASH, {}, id="crash"),
        pytest.param(EXIT, {}, id="exit", marks=SLOW),
        pytest.param(INTERRUPT, {}, id="interrupt", marks=SLOW),
        pytest.param(EXIT_IN_C, {}, id="exit in C", marks=SLOW),
        pytest.param(KILL, {}, id="kill", marks=SLOW),
        pytest.param(CRASH, IN_WORKERS, id="crash of a worker", marks=SLOW),
        pytest.param(INTERRUPT, IN_WORKERS, id="interrupt of a worker", marks=SLOW),
    ],
)
def test_an_end_while_sampling(tmp_path, deed, keys):
    bench = Workbench(tmp_path, payoffs={"bad": "fragile"}, **keys)
    write_plugin(tmp_path, FRAGILE.format(paths=4096, deed=deed[0]))
    assert_ends_with(bench.rwpipe("run", "study.yaml", "--plugin", "mine.py"), deed[1])
    assert (bench.root / "index.json").exists()


def test_the_user_s_own_interrupt_stays_one(tmp_path):
    def run(deed):
        plugin = write_plugin(tmp_path, FRAGILE.format(paths=0, deed=deed))
        run_study(SMALL, payoffs={"bad": "fragile"}, plugins=plugin)

    with pytest.raises(StudyError, match="line 11, in values: KeyboardInterrupt"):
        run("raise KeyboardInterrupt")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        run("signal.raise_signal(signal.SIGINT)")
    signal.signal(signal.SIGINT, previous)


@SLOW
def test_compiled_code_follows_an_edit_and_leaves_the_user_s_import_alone(tmp_path):
    bench = Workbench(tmp_path, payoffs={"p": "scaled"})
    bench.environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    write_plugin(tmp_path, COMPILED)

    def printed(scale, code=USE):
        (tmp_path / "helper.py").write_text(f"SCALE = {scale}")
        done = bench.call(sys.executable, "-c", code)
        return done.stdout.strip() or done.stderr

    assert [printed(2), printed(30), printed(30)] == ["2.0 0", "30.0 0", "30.0 1"]
    assert printed(400, "import mine, numpy; print(mine.scaled(numpy.ones(1))[0])") == "400.0"
