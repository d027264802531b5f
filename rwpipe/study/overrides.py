"""Changes to a study's settings before they are checked: overrides, and where its files lie."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rwpipe.errors import StudyError
from rwpipe.numerics.parameters import Plugin
from rwpipe.numerics.payoffs.black_scholes import OPTION_KINDS

_HOLDERS_OF_CURVES = ("model", "kernel", "schemes", "payoffs")
_KEYS_OF_ANY_PAYOFF = ("kind", "tolerance", "vol_tolerance")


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
    def renamed(table: dict[str, Any]) -> dict[str, Any]:
        return table | {"file": change(os.fspath(table["file"]))} if _names_file(table) else table

    return with_tables_changed(settings, renamed)


def _names_file(table: dict[str, Any]) -> bool:
    return isinstance(table.get("file"), str | os.PathLike)


def with_tables_changed(
    settings: dict[str, Any], change: Callable[[dict[str, Any]], dict[str, Any]]
) -> dict[str, Any]:
    """Apply a change to each table, be it a file or two lists."""

    def inside(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: changed(value) for key, value in part.items()}
        return type(part)(map(changed, part)) if type(part) in (list, tuple) else part

    def changed(value: Any) -> Any:
        # A plug-in may have a key of its own that is called file.
        may_be_table = isinstance(value, dict) and "kind" not in value
        if may_be_table and (_names_file(value) or {"times", "values"} <= value.keys()):
            return change(value)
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
    """Return the settings with one key replaced. A dotted name reaches inside a key."""
    key, _, rest = dotted.partition(".")
    if not rest:
        return _with_key(settings, key, value)
    inner = settings.get(key) or {}
    if key in ("model", "kernel") and isinstance(inner, str):
        inner = {"kind": inner}
    if rest == "file" and not (isinstance(inner, dict) and "file" in inner):
        inner = {}  # the file takes the place of a number, a formula or two lists
    if not isinstance(inner, dict):
        raise StudyError(f"{dotted}: {key} has no keys inside it; set {key} as a whole")
    if key == "payoffs":
        inner = _with_payoff(inner, rest, value)
    elif key in ("model", "kernel"):
        inner = overridden(inner, rest, value)
    else:
        inner = _with_key(inner, rest, value)
    return {**settings, key: {name: item for name, item in inner.items() if item is not None}}


def _with_key(keys: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """`steps` and `steps_per_year` each take the place of the other."""
    rival = {"steps": "steps_per_year", "steps_per_year": "steps"}.get(key)
    return {own: keys[own] for own in keys if own != rival or value is None} | {key: value}


def _with_payoff(payoffs: dict[str, Any], dotted: str, value: Any) -> dict[str, Any]:
    """Set a whole payoff, whose name may hold a dot, or one key of a payoff that is there.

    >>> _with_payoff({"swap": "variance"}, "swap.tolerance", 0.1)
    {'swap': {'kind': 'variance', 'tolerance': 0.1}}
    >>> _with_payoff({"k": "x"}, "k.square", "x^2")
    {'k': 'x', 'k.square': 'x^2'}
    """
    name, _, key = dotted.rpartition(".")
    is_key = name and key.isidentifier() and dotted not in payoffs
    if not is_key or (key != "formula" and _is_whole_payoff(value)):
        return {**payoffs, dotted: value}
    if name not in payoffs:
        if key in _KEYS_OF_ANY_PAYOFF or isinstance(value, int | float | list):
            raise StudyError(f"payoffs.{dotted}: there is no payoff {name!r} to change")
        return {**payoffs, dotted: value}
    entry = payoffs[name]
    if isinstance(entry, str):
        entry = {"formula" if _is_whole_payoff(entry) else "kind": entry}
    if not isinstance(entry, dict):
        raise StudyError(f"payoffs.{dotted}: {name} has no keys inside it; set it as a whole")
    changed = {own: item for own, item in (entry | {key: value}).items() if item is not None}
    return {**payoffs, name: changed}


def _is_whole_payoff(value: Any) -> bool:
    """Return whether a value can only be a payoff: a formula in x, an option, or one of a kind."""
    if isinstance(value, str):
        return bool(re.search(r"\bx\b", value, re.IGNORECASE))
    if isinstance(value, dict):
        return not value.keys().isdisjoint(["kind", "formula", "file", "listed", *OPTION_KINDS])
    return isinstance(value, Plugin) or callable(value)
