"""Changes to a study's settings before they are checked: overrides, and where its files lie."""

import os
from pathlib import Path
from typing import Any

from rwpipe.errors import StudyError


def curves_in_files(settings: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The model's curves that name a file."""
    keys = model if isinstance(model := settings.get("model"), dict) else {}
    curves = {key: value for key, value in keys.items() if isinstance(value, dict)}
    return {key: c for key, c in curves.items() if isinstance(c.get("file"), str | os.PathLike)}


def with_files_found(settings: dict[str, Any], folders: list[Path]) -> dict[str, Any]:
    """With each curve's file in the first of these folders that has it."""
    for key, curve in curves_in_files(settings).items():
        paths = [(folder / curve["file"]).absolute() for folder in folders]
        found = next(filter(os.path.exists, paths), paths[0])
        settings = settings | {"model": settings["model"] | {key: curve | {"file": str(found)}}}
    return settings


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
    inner = overridden(inner, rest, value) if key == "model" else {**inner, rest: value}
    return {**settings, key: {name: item for name, item in inner.items() if item is not None}}
