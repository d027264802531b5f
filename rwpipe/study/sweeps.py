"""The key `sweep`: what it may vary, and a study's settings at one of its points."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from rwpipe.errors import PluginError, StudyError
from rwpipe.numerics.interface.models import AnyModel, Model, WithAsset
from rwpipe.numerics.parameters import (
    Plugin,
    as_list,
    as_word,
    is_list,
    keys_of,
    read_count,
    read_number,
    read_years,
    suggestion,
)
from rwpipe.numerics.schemes.richardson import Richardson
from rwpipe.study.kinds import Kinds

MAX_POINTS = 10_000

Sweep = dict[str, tuple[int | float, ...]]
Point = dict[str, int | float]
"""A value for each swept key."""

_COUNTS = ("reference_steps", "samples", "seed", "max_samples", "max_steps", "pilot")
_TOP_LEVEL = ("maturity", "tolerance", "vol_tolerance", *_COUNTS)
_DIMENSIONS = ("hurst", "steps")
_USUAL_DENOMINATORS = (3, 6, 12, 26, 52, 252, 360, 365)  # of a share of a year


def points_of(sweep: Sweep) -> list[Point]:
    """The last key varies fastest. No sweep has one point, which is empty."""
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]


def in_words(point: Mapping[str, float]) -> str:
    """
    >>> in_words({"maturity": 1 / 12, "model.eta": 0.125, "seed": 123456789})
    'maturity = 1/12, model.eta = 0.125, seed = 123456789'
    """
    return ", ".join(f"{key} = {brief(value)}" for key, value in point.items())


def brief(value: float) -> str:
    if isinstance(value, int):
        return str(value)
    ratio = Fraction(value).limit_denominator(365)
    if float(ratio) == value and ratio.denominator == 73:  # whole days, which 5 divides
        return f"{5 * ratio.numerator}/365"
    is_usual = float(ratio) == value and ratio.denominator in _USUAL_DENOMINATORS
    return str(ratio) if is_usual else f"{value:g}"


@contextlib.contextmanager
def blaming_point(point: Point) -> Iterator[None]:
    """Say where in a sweep a mistake lies."""
    try:
        yield
    except StudyError as error:
        if not point or isinstance(error, PluginError):
            raise
        raise StudyError(f"at {in_words(point)}: {error}") from None


def with_sweep_read(settings: dict[str, Any], kinds: Kinds) -> dict[str, Any]:
    """Read the numbers in `sweep`, and set each swept key to its first value."""
    settings = dict(settings)
    given = dict(_flattened({} if (own := settings.pop("sweep", None)) is None else own))
    if is_list(settings.get("maturity")):
        if "maturity" in given:
            raise StudyError("maturity is a list and is in sweep too; keep one")
        given = {"maturity": settings["maturity"]} | given
    settings |= {key: given.pop(key) for key in _DIMENSIONS if key in given}
    sweep = {key: _values(key, values) for key, values in given.items()}
    if (count := math.prod(map(len, sweep.values()))) > MAX_POINTS:
        raise StudyError(f"sweep: it has {count:,} points; keep at most {MAX_POINTS:,}")
    first = {key: values[0] for key, values in sweep.items()}
    return at_point(settings, first, kinds) | {"sweep": sweep} if sweep else settings


def _flattened(given: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """{model: {eta: …}} is the same as {model.eta: …}."""
    if not isinstance(given, Mapping):
        raise StudyError("sweep: write keys and their values, as in {model.eta: [1, 1.5, 2]}")
    for key, values in given.items():
        if isinstance(values, Mapping) and key in ("model", "kernel", "schemes"):
            yield from _flattened(values, f"{prefix}{key}.")
        elif values is not None:
            yield f"{prefix}{key}", values


def _values(key: str, given: Any) -> tuple[int | float, ...]:
    _check_key(key)
    read = read_count if key in _COUNTS else read_years if key == "maturity" else read_number
    where = key if key == "maturity" else f"sweep.{key}"
    try:
        return tuple(sorted({read(value) for value in as_list(given)}))
    except StudyError as error:
        raise StudyError(f"{where}: give a list of numbers; {error}") from None


def _check_key(key: str) -> None:
    head, _, rest = key.partition(".")
    is_inner = head in ("model", "schemes") and rest.split(".")[-1] not in ("", "kind", "name")
    if key in _TOP_LEVEL or is_inner:
        return
    advice = {
        "shard_size": "it changes no number",
        "payoffs": "list the strikes in the payoff instead",
    }.get(head, f"{suggestion(key, [*_TOP_LEVEL, *_DIMENSIONS])}, or write model.{key}")
    raise StudyError(f"sweep: {key[:60]!r} cannot be swept; {advice}")


def at_point(settings: dict[str, Any], point: Point, kinds: Kinds | None) -> dict[str, Any]:
    """Return the settings at one point. Without `kinds`, schemes must have all their keys."""
    settings = {key: value for key, value in settings.items() if key != "sweep"}
    for key, value in point.items():
        head, *path = key.split(".")
        if head == "schemes":
            settings[head] = _in_schemes(settings.get(head), key, value, kinds)
        elif path:
            settings[head] = _inside(settings.get(head, "linear"), path, value, kinds)
        else:
            settings[head] = value
    return settings


def without_swept(written: dict[str, Any], sweep: Sweep) -> dict[str, Any]:
    """A swept key has no value of its own. A scheme keeps it, to show that it has that key."""
    for key in (key for key in sweep if not key.startswith("schemes.")):
        *path, last = key.split(".")
        inner = written
        for part in path:
            inner = inner[part]
        inner.pop(last, None)
    return written


def as_mapping(part: Any, kinds: Kinds | None = None) -> dict[str, Any]:
    """The keys of a model, kernel or scheme. Curves stay as they are, as reading them is slow."""
    if isinstance(part, Mapping):
        return dict(part)
    if not isinstance(part, Plugin) and not (isinstance(part, type) and Plugin in part.__mro__):
        return {} if part is None else {"kind": part}
    if kinds:
        kinds.add(part if isinstance(part, type) else type(part))
    if isinstance(part, type):
        return {"kind": vars(part)["kind"]}
    curves: dict[str, Any] = part.named_curves if isinstance(part, AnyModel) else {}
    curves |= part.zero_curves if isinstance(part, WithAsset) else {}
    kernel = {"kernel": part.named_kernel} if isinstance(part, Model) and part.named_kernel else {}
    inner = {"of": part.of} if isinstance(part, Richardson) else {}
    return part.written() | curves | kernel | inner


def _inside(part: Any, path: list[str], value: float, kinds: Kinds | None) -> dict[str, Any]:
    keys, (first, *rest) = as_mapping(part, kinds), path
    return keys | {first: _inside(keys.get(first), rest, value, kinds) if rest else value}


def _in_schemes(given: Any, swept: str, value: float, kinds: Kinds | None) -> list[Any]:
    """Set a swept key in each scheme that has it."""
    key, schemes, is_used = swept.removeprefix("schemes."), [], False
    for scheme in (as_mapping(scheme, kinds) for scheme in as_list(given)):
        known = kinds.find(as_word(str(scheme.get("kind"))), "scheme") if kinds else None
        has_key = key in (keys_of(known) if known else scheme)
        schemes.append(scheme | {key: value} if has_key else scheme)
        is_used |= has_key
    if not is_used:
        raise StudyError(f"sweep: no scheme of the study has the key {key[:60]!r}")
    return schemes
