"""Changes to a study's settings before they are checked: overrides, and where its files lie."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rwpipe.errors import StudyError

_HOLDERS_OF_CURVES = ("model", "kernel", "schemes", "payoffs")


def curve_file_names(settings: dict[str, Any]) -> list[str]:
    """The files that the curves of the model, its kernel, the schemes and the payoffs name."""
    names: list[str] = []

    def note(name: str) -> str:
        names.append(name)
        return name

    _with_files(settings, note)
    return names


def with_files_found(settings: dict[str, Any], folders: list[Path]) -> dict[str, Any]:
    """Look for each curve's file in these folders, and take the first that has it."""

    def find(name: str) -> str:
        paths = [(folder / name).absolute() for folder in folders]
        return str(next(filter(os.path.exists, paths), paths[0]))

    return _with_files(settings, find)


def _with_files(settings: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    def inside(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: changed(value) for key, value in part.items()}
        return type(part)(map(changed, part)) if type(part) in (list, tuple) else part

    def changed(value: Any) -> Any:
        # A plug-in may have a key of its own that is called file.
        is_curve = isinstance(value, dict) and "kind" not in value
        if is_curve and isinstance(value.get("file"), str | os.PathLike):
            return value | {"file": change(os.fspath(value["file"]))}
        return inside(value)

    return settings | {key: inside(settings[key]) for key in _HOLDERS_OF_CURVES if key in settings}


def unswept(settings: dict[str, Any], key: str) -> dict[str, Any]:
    """A key that is set is no longer swept."""
    if not isinstance(sweep := settings.get("sweep"), dict):
        return settings
    return settings | {"sweep": _without(sweep, key)}


def _without(sweep: dict[str, Any], key: str) -> dict[str, Any]:
    head, _, rest = key.partition(".")
    nested = {head: _without(sweep[head], rest)} if isinstance(sweep.get(head), dict) else {}
    return {name: values for name, values in (sweep | nested).items() if name != key}


def overridden(settings: dict[str, Any], dotted: str, value: Any) -> dict[str, Any]:
    key, _, rest = dotted.partition(".")
    if not rest:
        return {**settings, key: value}
    inner = settings.get(key) or {}
    if key in ("model", "kernel") and isinstance(inner, str):
        inner = {"kind": inner}
    if rest == "file" and not (isinstance(inner, dict) and "file" in inner):
        inner = {}  # the file takes the place of a number, a formula or two lists
    if not isinstance(inner, dict):
        raise StudyError(f"{dotted}: {key} has no keys inside it; set {key} as a whole")
    inner = overridden(inner, rest, value) if key in ("model", "kernel") else {**inner, rest: value}
    return {**settings, key: {name: item for name, item in inner.items() if item is not None}}
