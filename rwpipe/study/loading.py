"""Find a study, apply overrides, and turn every mistake into one clear message."""

import copy
import os
import re
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rwpipe.errors import StudyError
from rwpipe.installation import shipped_studies
from rwpipe.numerics.parameters import suggestion
from rwpipe.study.schema import Study
from rwpipe.study.text import MAX_BYTES, parse_bytes, parse_text

StudySource = Study | Mapping[str, Any] | str | os.PathLike[str]

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_BRIEF = reprlib.Repr()
_BRIEF.maxstring, _BRIEF.maxlevel = 80, 2


def load_study(source: StudySource = "quick", **overrides: Any) -> Study:
    """Read and check a study: a file, the name of a shipped study, or a mapping of its keys.

    An override replaces a key. A dotted name reaches inside one, as in `**{"model.eta": 2}`.

    >>> load_study("paper", samples="2^20").samples
    1048576
    """
    origin = ""
    try:
        if isinstance(source, Study):
            settings = source.written()
        elif isinstance(source, Mapping):
            settings = dict(source)
        else:
            path = find_study(source)
            origin = f"{source}: "
            settings = _read(path)
        for key, value in overrides.items():
            settings = _overridden(settings, key, value)
        return _validated({key: value for key, value in settings.items() if value is not None})
    except StudyError as error:
        raise StudyError(f"{origin}{error}") from None


def read_override(assignment: str) -> tuple[str, Any]:
    """From `key=value` on the command line, with the value written as in a study file."""
    key, equals, value = assignment.partition("=")
    if not equals or not key.strip():
        raise StudyError(f"--set {assignment}: write it as KEY=VALUE, as in --set samples=1e6")
    try:
        return key.strip(), parse_text(value, key.strip())
    except StudyError as error:
        raise StudyError(f"--set {assignment}: {error}") from None


def find_study(source: str | os.PathLike[str]) -> Path:
    path, shipped = Path(source), shipped_studies()
    if path.exists() and not path.is_dir():
        return path
    if str(source) in shipped:
        return shipped[str(source)]
    problem = (
        "is a folder, not a study file" if path.is_dir() else "is no file and no shipped study"
    )
    raise StudyError(f"{source} {problem}; {suggestion(str(source), shipped)}")


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            settings = parse_bytes(file.read(MAX_BYTES + 1))
    except OSError as error:
        raise StudyError(f"it cannot be read: {error.strerror}") from None
    if not isinstance(settings, dict):
        raise StudyError(
            "it holds no `key: value` lines; `rwpipe init` writes a study to start from"
        )
    if settings.get("name") is None:
        settings["name"] = re.sub(r"[^\w .+-]", "_", path.stem).strip(" .+-") or None
    return settings


def _overridden(settings: dict[str, Any], dotted: str, value: Any) -> dict[str, Any]:
    key, _, rest = dotted.partition(".")
    if not rest:
        return {**settings, key: value}
    inner = copy.copy(settings.get(key) or {})
    if key == "model" and isinstance(inner, str):
        inner = {"kind": inner}
    if not isinstance(inner, dict):
        raise StudyError(f"{dotted}: {key} has no keys inside it; set {key} as a whole")
    inner[rest] = value
    return {**settings, key: {name: item for name, item in inner.items() if item is not None}}


def _validated(settings: dict[str, Any]) -> Study:
    try:
        study = Study.model_validate(settings)
    except ValidationError as errors:
        raise StudyError(_message(errors.errors()[0])) from None
    for hurst in {study.hurst[0], study.hurst[-1]}:
        try:
            study.model.check(hurst, study.maturity)
        except StudyError as error:
            raise StudyError(f"model = {study.model.written()}: {error}") from None
    return study


def _message(error: Any) -> str:
    key = ".".join(str(part) for part in error["loc"] if isinstance(part, str) and part != "[key]")
    context, given = error.get("ctx", {}), error["input"]
    if error["type"] == "missing":
        return f"{key} is missing; add it (`rwpipe init` writes a study with every key)"
    if "error" in context:
        problem = str(context["error"])
    elif bounds := [f"{word} {context[name]}" for name, word in _BOUNDS.items() if name in context]:
        problem = f"choose a value that is {bounds[0]}"
    elif error["type"] == "dict_type":
        problem = "write one `name: formula` per payoff"
    else:
        problem = error["msg"].lower()
    if not key:
        return problem
    shown = _BRIEF.repr(given)
    return f"{key} = {shown[1:-1] if isinstance(given, str) else shown}: {problem}"
