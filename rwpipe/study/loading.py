"""Find a study, apply overrides, and turn every mistake into one clear message."""

import contextlib
import functools
import itertools
import os
import re
import reprlib
import shlex
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rwpipe.errors import PluginError, StudyError
from rwpipe.installation import shipped_studies
from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.interface.models import AnyModel, Model
from rwpipe.numerics.parameters import Plugin, is_list, suggestion
from rwpipe.study.automatic import demand_tolerances, for_prices
from rwpipe.study.blame import blamed, blaming, blaming_plugins
from rwpipe.study.curves import doubts_about_files
from rwpipe.study.fields import folder_name
from rwpipe.study.kinds import Kinds, PluginSource, is_built_in
from rwpipe.study.market_terms import with_market_terms_read
from rwpipe.study.overrides import curve_file_names, overridden, unswept, with_files_found
from rwpipe.study.path_checks import windows_of
from rwpipe.study.rounds import Goal
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import MAX_POINTS, blaming_point
from rwpipe.study.text import MAX_BYTES, parse_bytes, parse_text

StudySource = Study | Mapping[str, Any] | str | os.PathLike[str]
Plugins = PluginSource | Sequence[PluginSource]

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_BRIEF = reprlib.Repr()
_BRIEF.maxstring, _BRIEF.maxlevel = 80, 2
_LONGEST_ECHO = 60


def load_study(source: StudySource = "quick", *, plugins: Plugins = (), **overrides: Any) -> Study:
    """Read a study and check its keys, without running it.

    Args:
        source: The path of a study file, the name of a shipped study, a mapping of keys, or a
            `Study`.
        plugins: A Python file or a class, or a list of them, that defines kinds which the study
            names. Installed plug-ins are found without it.
        **overrides: Keys that replace those of the study. They take the same values as in a file,
            and `None` removes a key. A dotted name reaches inside a key, as in
            `**{"model.eta": 2}`. A model, scheme, kernel or payoff may also be a plug-in's class or
            instance.

    Returns:
        The `Study`, with its defaults filled in.

    Raises:
        StudyError: If the study cannot be read, or a key is unknown, missing or invalid. The
            message names the key.

    Warns:
        UserWarning: If a file of market data may have been misread.

    Examples:
        >>> import rwpipe
        >>> study = rwpipe.load_study("paper", samples="2^20", hurst=0.1)
        >>> study.samples, study.hurst
        (1048576, (0.1,))
    """
    study = read_study(source, overrides, kinds_of(source, plugins))
    for doubt in doubts_about_files(study):
        warnings.warn(doubt, stacklevel=2)
    return study


def kinds_of(source: StudySource, plugins: Plugins) -> Kinds:
    is_one = isinstance(plugins, str) or not isinstance(plugins, Sequence)
    given: Any = [plugins] if is_one and plugins else plugins or ()
    return Kinds([*given, *(source.parts if isinstance(source, Study) else ())], installed=True)


def read_study(
    source: StudySource, overrides: Mapping[str, Any], kinds: Kinds, goal: Goal = Goal.CONVERGENCE
) -> Study:
    with naming(source):
        settings = settings_of(source, overrides)
        if goal.finds_prices:
            settings = for_prices(settings)
        with blaming_plugins():
            study = _validated(settings, kinds)
        for own in (study, *study.at_points) if goal is Goal.VALIDATION else ():
            demand_tolerances(own, "validate")
        return study


@contextlib.contextmanager
def naming(source: StudySource) -> Iterator[None]:
    """Start the message of a mistake with the study's file, if it has one."""
    is_file = not isinstance(source, Study | Mapping) and find_study(source)
    try:
        yield
    except StudyError as error:
        if isinstance(error, PluginError) or not is_file:
            raise
        raise StudyError(f"{source}: {error}") from None


def settings_of(source: StudySource, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return a study's keys, unchecked, with its overrides made and its files found."""
    folder = Path()
    if isinstance(source, Study):
        settings = source.written()
    elif isinstance(source, Mapping):
        settings = dict(source)
    else:
        folder = (path := find_study(source)).parent
        settings = with_files_found(_read(path), [folder])
    for key, value in overrides.items():
        settings = overridden(unswept(settings, key), key, value)
    settings = with_files_found(settings, [Path(), folder])
    return with_market_terms_read({key: own for key, own in settings.items() if own is not None})


def name_of(source: StudySource) -> str:
    """Return a study's name. Only that key is read, so its plug-ins are not needed."""
    if isinstance(source, Study):
        return source.name
    settings = source if isinstance(source, Mapping) else _read(find_study(source))
    return folder_name(settings.get("name") or Study.model_fields["name"].default)


def read_override(assignment: str) -> tuple[str, Any]:
    """Read `key=value` from the command line, with the value written as in a study file."""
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
    """A file's keys, unchecked, with its name filled in."""
    _refuse_zip(path)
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


def _refuse_zip(path: Path) -> None:
    if not path.is_file() or not (zipfile.is_zipfile(path) or path.suffix.lower() == ".zip"):
        return
    with contextlib.suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(path) as archive:
        if {"manifest.json", "index.json"} <= set(archive.namelist()):
            folder = shlex.quote(str(path.with_suffix("") if path.suffix else f"{path}-unpacked"))
            raise StudyError(
                "it is an archive of a result, which is never changed. To resume or extend its "
                f"study, unpack it with `python -m zipfile -e {shlex.quote(str(path))} {folder}`, "
                f"and then give `rwpipe run {folder}`"
            )
    raise StudyError("it is a zip file or a workbook, and no study; give a YAML file")


def curve_files(source: str | os.PathLike[str]) -> list[Path]:
    """Return the curve files that a study's file names."""
    path = find_study(source)
    return [path.parent / name for name in dict.fromkeys(curve_file_names(_read(path)))]


def _validated(settings: dict[str, Any], kinds: Kinds) -> Study:
    if key := next((key for key in ("plugin", "plugins") if key in settings), None):
        raise StudyError(f"{key}: a study never runs code; remove it, and add --plugin FILE.py")
    study = _checked(lambda: Study.model_validate(settings, context=kinds))
    if (count := len(study.points) * len(study.hurst)) > MAX_POINTS:
        raise StudyError(f"sweep: with each H it has {count:,} points; keep at most {MAX_POINTS:,}")
    for place in range(1, len(study.points)):
        with blaming_point(study.points[place]):
            _checked(functools.partial(study.at, place))
    return study


def _checked(build: Callable[[], Study]) -> Study:
    try:
        study = build()
    except ValidationError as errors:
        raise refusal(errors.errors()[0]) from None
    own = [part for part in study.model_parts if not is_built_in(type(part))]
    formulas = [c for c in study.model.named_curves.values() if isinstance(c, Expression)]
    holds_hurst = any("H" in formula.root.variables for formula in formulas)
    for hurst in study.hurst if holds_hurst else {study.hurst[0], study.hurst[-1]}:
        try:
            with blaming(type(own[0])) if own else contextlib.nullcontext():
                study.model.check(hurst, study.maturity)
                for window in windows_of(study):
                    _check_window(study, hurst, window)
                _check_kernel(study.model, hurst)
        except PluginError:
            raise
        except StudyError as error:
            raise StudyError(f"model = {_brief(study.model.written())}: {error}") from None
        check_meshes(study, hurst)
    return study


def check_meshes(study: Study, hurst: float) -> None:
    """Raise StudyError if a scheme refuses a mesh that it would be sampled on."""
    for scheme, steps in study.levels if study.is_sampled else ():
        try:
            with contextlib.nullcontext() if is_built_in(type(scheme)) else blaming(type(scheme)):
                scheme.check(study.model, study.mesh(hurst, steps))
        except PluginError:
            raise
        except StudyError as error:
            raise StudyError(f"schemes: {scheme.label} at H = {hurst}: {error}") from None


def _check_window(study: Study, hurst: float, window: float) -> None:
    try:
        study.model.check(hurst, (end := study.maturity + window))
    except PluginError:
        raise
    except StudyError as error:
        raise StudyError(f"the VIX reads it up to t = {end:.4g}, where {error}") from None


def _check_kernel(model: AnyModel, hurst: float) -> None:
    named = model.named_kernel if isinstance(model, Model) else None
    if named and model.kernel(hurst) != named.at(hurst):
        raise StudyError("with these keys it has a kernel of its own; remove kernel")


def refusal(error: Any) -> StudyError:
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, PluginError):
        return cause
    is_crash = cause is not None and not isinstance(cause, StudyError)
    return (is_crash and blamed(cause)) or StudyError(_message(error))


def _message(error: Any) -> str:
    key = ".".join(str(part) for part in error["loc"] if isinstance(part, str) and part != "[key]")
    context, given = error.get("ctx", {}), error["input"]
    if error["type"] == "missing" and key == "steps":
        return "steps is missing; list some, or give a tolerance and have them chosen"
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
    if (
        isinstance(given, dict)
        and given.keys() & {"file", "times", "listed"}
        and "kind" not in given
    ):
        return f"{key}: {problem}"
    if is_list(given) and key.startswith("model.") and "one number" in problem:
        problem += f"; to vary it, write sweep: {{{key}: [...]}}"
    return f"{key} = {_brief(given)}: {problem}"


def _brief(given: Any) -> str:
    """Enough of a value to find it in the study, and not so much that it hides the cause.

    >>> _brief({"kind": "hybrid", "exact_cells": [1, 2]}), _brief({"kind": "mine", "c": "t" * 90})
    ('{kind: hybrid, exact_cells: [1, 2]}', '{kind: mine, …}')
    """
    if isinstance(given, Plugin):
        return given.kind
    if isinstance(given, str):
        return _BRIEF.repr(given)[1:-1]
    if isinstance(given, dict):
        entries, brackets = [f"{key}: {_brief(value)}" for key, value in given.items()], "{}"
    elif isinstance(given, list | tuple):
        entries, brackets = [_brief(value) for value in given[:_LONGEST_ECHO]], "[]"
    else:
        return _BRIEF.repr(given)
    widths = itertools.accumulate(len(entry) + 2 for entry in entries)
    shown = [entry for entry, width in zip(entries, widths, strict=True) if width <= _LONGEST_ECHO]
    if len(shown) < len(entries):
        shown.append("…")
    return brackets[0] + ", ".join(shown) + brackets[1]
