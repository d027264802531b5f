"""A plug-in that ends its process raises nothing, so the process leaves its stack in a file."""

import contextlib
import faulthandler
import functools
import inspect
import linecache
import os
import re
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import NoReturn

from rwpipe.errors import PluginError
from rwpipe.study.blame import is_plugin_file
from rwpipe.study.origins import Origin

_EXIT = os._exit
_REPORT = re.compile(r"^(?:Fatal Python error: (.*)|Called (os\._exit.*))\n", re.MULTILINE)
_FRAME = re.compile(r'^  File "(.*)", line (\d+) in (.*)$', re.MULTILINE)


@functools.lru_cache(maxsize=1)
def record_crashes(path: Path) -> None:
    """From now on, write this process's stack to the file if it crashes. Others may share it."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
    except OSError:  # A full disk must not hide the job's own error.
        return
    faulthandler.enable(descriptor, all_threads=False)
    owner = os.getpid()

    def exit_with_record(status: int) -> NoReturn:
        files = (
            frame.f_code.co_filename for frame, _ in traceback.walk_stack(inspect.currentframe())
        )
        # The plug-in's own forks end in this way too.
        if os.getpid() == owner and any(map(is_plugin_file, files)):
            os.write(descriptor, f"Called os._exit({status})\n".encode())
            faulthandler.dump_traceback(descriptor, all_threads=False)
        _EXIT(status)

    os._exit = exit_with_record


def crash_in(path: Path) -> PluginError | None:
    """The first crash that the file records inside a plug-in's code, if there is one."""
    text = ""
    with contextlib.suppress(OSError):
        text = path.read_text("ascii", errors="replace")
    parts = _REPORT.split(text)
    for signal, call, stack in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        for file, line, function in _FRAME.findall(stack):
            if is_plugin_file(file := _unescaped(file)):
                where = "" if function == "<module>" else f", in {function}"
                deed = f"called {call}" if call else f"crashed ({signal})"
                code = linecache.getline(file, int(line)).strip()
                return PluginError(f"{file}, line {line}{where}: the plug-in {deed}\n    {code}")
    return None


def _unescaped(path: str) -> str:
    """Undo the escapes in a path from faulthandler, which writes ASCII only."""
    escape = r"\\(?:x([0-9a-f]{2})|u([0-9a-f]{4})|U([0-9a-f]{8}))"
    return re.sub(escape, lambda found: chr(int(found[1] or found[2] or found[3], 16)), path)


def suspicion(origins: Iterable[Origin]) -> str:
    """A sentence for a process that ended and left no trace. It is empty with no plug-in."""
    names = " or ".join(dict.fromkeys(origin.name for origin in origins))
    return f" The plug-in {names} may be the cause." if names else ""
