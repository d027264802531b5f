"""The tables of keys in the reference, which cog renders from the descriptions in the code."""

import textwrap
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, get_args, get_origin

from pydantic import WithJsonSchema
from pydantic.fields import FieldInfo

from rwpipe.numerics.expressions import table_reader
from rwpipe.numerics.expressions.quotes import QUOTES
from rwpipe.numerics.expressions.table import INTERPOLATIONS
from rwpipe.numerics.expressions.tree import FUNCTIONS
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.models import AssetModel
from rwpipe.numerics.interface.products import STRIKE_FORMS
from rwpipe.numerics.parameters import Plugin, keys_of
from rwpipe.spreadsheets.columns import HIDDEN_ROWS
from rwpipe.spreadsheets.headings import TIME_UNITS, VALUE_UNITS
from rwpipe.study import listed_options
from rwpipe.study.automatic import _IGNORED_BY_PRICES
from rwpipe.study.kinds import KERNELS, MODELS, PRODUCTS, SCHEMES
from rwpipe.study.schema import Study
from rwpipe.study.setting import PricerSetting

_KINDS = MODELS | KERNELS | SCHEMES | PRODUCTS
_COMMON: dict[str, type[Plugin]] = {"models": AssetModel, "schemes": GaussianScheme}
_FILE_CHOICES: dict[str, Collection[str]] = {
    "quote": QUOTES,
    "unit": VALUE_UNITS,
    "time_unit": TIME_UNITS,
    "interpolation": INTERPOLATIONS,
    "hidden_rows": HIDDEN_ROWS,
}
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_HEADINGS = "key", "meaning", "default"


def study(**defaults: str) -> str:
    """Return the top-level keys. `defaults` has those defaults that are settled in other code."""
    return _table(_HEADINGS, _rows(keys_of(Study), defaults))


def setting() -> str:
    return _table(_HEADINGS, _rows(keys_of(PricerSetting), {}))


def common(role: str) -> str:
    """Return the keys that most models, or most schemes, share."""
    return _table(_HEADINGS, _rows(keys_of(_COMMON[role]), {}))


def table(kind: str, **defaults: str) -> str:
    """Return the keys of a built-in kind. Those that `common` describes share the last row."""
    fields = keys_of(_KINDS[kind])
    shared = {own.description for group in _COMMON.values() for own in keys_of(group).values()}
    own = {key: field for key, field in fields.items() if field.description not in shared}
    rows = _rows(own, defaults)
    if others := [f"`{key}`" for key in fields if key not in own]:
        rows.append([", ".join(others), "See [Common keys](#common-keys).", ""])
    return _table(_HEADINGS, rows)


def curve() -> str:
    return _described(table_reader.KEYS)


def listed() -> str:
    return _described(listed_options.KEYS)


def strike_forms() -> str:
    return _described(STRIKE_FORMS)


def functions() -> str:
    return _paragraph(f"The functions are {_series(FUNCTIONS, 'and')}.")


def ignored_by_prices() -> str:
    return _paragraph(f"It ignores {_series(_IGNORED_BY_PRICES, 'and')}.")


def _described(descriptions: Mapping[str, str]) -> str:
    rows = [
        [f"`{key}`", f"{text} {_choices(_FILE_CHOICES.get(key, ()))}".strip()]
        for key, text in descriptions.items()
    ]
    return _table(_HEADINGS[:2], rows)


def _rows(fields: Mapping[str, FieldInfo], defaults: Mapping[str, str]) -> list[list[str]]:
    if unknown := defaults.keys() - fields.keys():
        raise KeyError(f"there is no key {min(unknown)}")
    rows = []
    for key, field in fields.items():
        meaning = f"{field.description or ''} {_allowed(field)}".strip()
        rows.append([f"`{key}`", meaning, defaults.get(key) or _default(field)])
    return rows


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default is None:
        return "optional"
    if isinstance(field.default, bool):
        return f"`{str(field.default).lower()}`"
    if isinstance(field.default, int | float):
        return _number(field.default)
    return f"`{getattr(field.default, 'kind', field.default)}`"


def _allowed(field: FieldInfo) -> str:
    """Return a sentence on the choices or the bounds that a field's type states, if it has any."""
    parts = list(_parts(field))
    for part in parts:
        if isinstance(part, WithJsonSchema) and "enum" in (schema := part.json_schema or {}):
            return _choices(schema["enum"])
    bounds = {key: _number(getattr(p, key)) for key in _BOUNDS for p in parts if hasattr(p, key)}
    subject = "Each" if any(get_origin(part) is tuple for part in parts) else "It"
    if bounds.keys() == {"ge", "le"}:
        return f"The range is {bounds['ge']} to {bounds['le']}."
    words = " and ".join(f"{_BOUNDS[key]} {bound}" for key, bound in bounds.items())
    return f"{subject} must be {words}." if words else ""


def _parts(annotation: Any) -> Iterator[Any]:
    """Yield a field or a type, and all the types and constraints that it is made of."""
    yield annotation
    if isinstance(annotation, FieldInfo):
        inner = [annotation.annotation, *annotation.metadata]
    elif get_origin(annotation) is dict:
        inner = []
    else:
        inner = list(get_args(annotation))
    for part in inner:
        yield from _parts(part)


def _number(value: float) -> str:
    powers: dict[float, str] = {}
    for power in range(4, 65):
        exponent = str(power).translate(_SUPERSCRIPTS)
        powers |= {10**power: f"10{exponent}", float(f"1e-{power}"): f"10⁻{exponent}"}
        if power > 12:
            powers |= {2**power: f"2{exponent}", 2**power - 1: f"2{exponent} − 1"}
    return powers.get(value, f"{value:g}").replace("-", "−")


def _choices(choices: Collection[str]) -> str:
    return f"Choose {_series(choices, 'or')}." if choices else ""


def _series(words: Iterable[str], conjunction: str) -> str:
    *others, last = (f"`{word}`" for word in words)
    return f"{', '.join(others)} {conjunction} {last}"


def _paragraph(text: str) -> str:
    return f"\n{textwrap.fill(text, 100)}\n"


def _table(headings: Collection[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in [headings, ["---"] * len(headings), *rows]]
    return "\n".join(["", *lines, ""])
