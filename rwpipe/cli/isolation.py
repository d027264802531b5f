"""Run a plug-in's code in a process of its own, so that the command outlives its crash."""

import contextlib
import io
import multiprocessing
import signal
import sys
import tempfile
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar, cast

from rwpipe.environment import exit_with_parent
from rwpipe.errors import PluginError, RwpipeError, StudyError
from rwpipe.study import crashes, origins
from rwpipe.study.blame import blaming_plugins, watch
from rwpipe.study.importing import entry_points

T = TypeVar("T")


def may_run_plugins(files: Sequence[str]) -> bool:
    return bool(files or entry_points())


def in_own_process(work: Callable[[], T], files: Sequence[str]) -> T:
    """What `work` returns or raises. `files` are the plug-ins that the user named."""
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    receiver, sender = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory(prefix="rwpipe-") as scratch, receiver:
        record = Path(scratch, "crash")
        process = context.Process(target=_do, args=(work, record, sender))
        with sender:
            process.start()
        try:
            return cast(T, _answer_from(receiver))
        except EOFError:
            process.join()
            raise _end_of(process.exitcode, record, files) from None
        finally:
            process.kill()
            process.join()


def _answer_from(receiver: Connection) -> Any:
    while True:
        kind, content = receiver.recv()
        if kind == "answer":
            return content
        if kind == "error":
            raise content
        print(content, end="", file=getattr(sys, kind), flush=True)


class _Relay(io.TextIOBase):
    """Hands what is printed to the command, whose own streams may be redirected."""

    def __init__(self, stream: str, sender: Connection) -> None:
        self._stream, self._sender = stream, sender

    def write(self, text: str) -> int:
        self._sender.send((self._stream, text))
        return len(text)


def _do(work: Callable[[], Any], record: Path, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command ends it.
    exit_with_parent()
    crashes.record_crashes(record)
    try:
        with (
            contextlib.redirect_stdout(_Relay("stdout", sender)),
            contextlib.redirect_stderr(_Relay("stderr", sender)),
            blaming_plugins(),
        ):
            answer = work()
    except (RwpipeError, OSError) as error:
        sender.send(("error", error))
    else:
        sender.send(("answer", answer))


def _end_of(status: int, record: Path, files: Sequence[str]) -> PluginError:
    """The error for a process that died. The plug-ins' sources are read here, but not run."""
    suspects = [origins.of_file(file) for file in files]
    for entry in entry_points():
        with contextlib.suppress(StudyError):
            suspects.append(origins.of_package(entry.module.partition(".")[0]))
    for origin in suspects:
        watch(origin)
    end = f"by {signal.Signals(-status).name}" if status < 0 else f"with status {status}"
    return crashes.crash_in(record) or PluginError(
        f"the process that tries the study ended {end}.{crashes.suspicion(suspects)}"
    )
