"""An error that passed through a plug-in's code is reported at the user's own file and line."""

import contextlib
import dis
import inspect
import traceback
from collections.abc import Iterator

from rwpipe.errors import PluginError, RwpipeError
from rwpipe.study.origins import Origin, files_of

_FILES: set[str] = set()


def watch(origin: Origin) -> None:
    _FILES.update(map(origin.path_of, origin.files))


def is_plugin_file(path: str) -> bool:
    return path in _FILES


def blamed(error: BaseException) -> PluginError | None:
    """The error at the plug-in's own file and line, or None if no plug-in had a part in it."""
    cause = f"{type(error).__name__}: {error}".removesuffix(": ")
    if isinstance(error, SyntaxError) and error.filename in _FILES:
        return PluginError(f"{error.filename}, line {error.lineno or 1}: SyntaxError: {error.msg}")
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in _FILES]
    if not frames:
        return None
    frame = frames[-1]
    function = "" if frame.name == "<module>" else f", in {frame.name}"
    return PluginError(
        f"{frame.filename}, line {frame.lineno}{function}: {cause}\n    {frame.line}"
    )


@contextlib.contextmanager
def blaming_plugins() -> Iterator[None]:
    try:
        yield
    except RwpipeError:
        raise
    except BaseException as error:
        if _is_ctrl_c(error) or (found := blamed(error)) is None:
            raise
        raise found from error


def _is_ctrl_c(error: BaseException) -> bool:
    """The user's interrupt arrives at any instruction, and a plug-in's own at a `raise`."""
    if not isinstance(error, KeyboardInterrupt) or (last := error.__traceback__) is None:
        return False
    while last.tb_next:
        last = last.tb_next
    return dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] != "RAISE_VARARGS"


@contextlib.contextmanager
def blaming(cls: type) -> Iterator[None]:
    """Blame this plug-in for any error, even one that its odd result causes in our own code."""
    _FILES.update(files_of(cls))
    try:
        with blaming_plugins():
            yield
    except RwpipeError:
        raise
    except Exception as error:
        raise fault_of_class(cls, f"trying it raises {type(error).__name__}: {error}") from error


def place_of(cls: type) -> str:
    try:
        return f"{inspect.getfile(cls)}, line {inspect.getsourcelines(cls)[1]}, in {cls.__name__}"
    except (OSError, TypeError):  # as in a notebook
        return cls.__name__


def fault_of_class(cls: type, problem: str) -> PluginError:
    return PluginError(f"{place_of(cls)}: {problem}")
