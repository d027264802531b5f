"""From the bytes of a YAML or JSON file to dicts, lists and strings.

Every scalar stays a string, so YAML's guesses (`010` as octal, `no` as false, `3e6` as text)
never apply. The schema decides what each value means.
"""

import json
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import yaml

from rwpipe.errors import StudyError

MAX_BYTES = 128 * 1024
MAX_NESTING = 20
MAX_VALUES = 20_000

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_PLAIN_TAGS = {f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "map", "seq", "null")}
_UNDECODED = "\ufffd"
_TOO_DEEP = f"it is nested more than {MAX_NESTING} levels deep; a study needs four"


def parse_bytes(data: bytes) -> Any:
    """
    >>> parse_bytes("samples: 3e6  # trois millions, à peu près".encode("utf-16"))
    {'samples': '3e6'}
    """
    if len(data) > MAX_BYTES:
        raise StudyError(f"the file is larger than {MAX_BYTES // 1024} kB; is it a study?")
    # A legacy code page is harmless in comments; in a value it is refused below.
    text = data.decode(json.detect_encoding(data), errors="replace")
    return parse_text(unicodedata.normalize("NFC", text).replace("\xa0", " ").rstrip("\x1a"))


def parse_text(text: str, key: str = "") -> Any:
    """Parse a document, or the value given for `key` on the command line."""
    if text.lstrip().startswith("{") and _UNDECODED not in text:
        try:  # YAML rejects some JSON, such as JSON indented with tabs
            return json.loads(text, object_pairs_hook=_unique, parse_float=str, parse_int=str)
        except json.JSONDecodeError:
            pass
        except RecursionError:
            raise StudyError(_TOO_DEEP) from None
    try:
        return _Builder(yaml.parse(text, Loader=_LOADER)).document(key)
    except yaml.MarkedYAMLError as error:
        if "nesting" in str(error.problem):  # the scanner reads ahead, and has a limit of its own
            raise StudyError(_TOO_DEEP) from None
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = "indent with spaces, not tabs" if re.search(r"(?m)^ *\t", text) else (
            "check the indentation and brackets, and put quotes round a value that holds : or #"
        )  # fmt: skip
        raise StudyError(f"line {line}: {error.problem}; {hint}") from None
    except (yaml.YAMLError, UnicodeError):
        raise StudyError("the file is not text; save the study as UTF-8") from None


def as_yaml(settings: dict[str, Any]) -> str:
    return yaml.safe_dump(settings, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise StudyError(f"the key {key!r} is repeated; keep one")
        mapping[key] = value
    return mapping


def _refusal(event: Any, message: str) -> StudyError:
    return StudyError(f"line {event.start_mark.line + 1}: {message}")


def _split_number(left: Any, right: Any) -> bool:
    """Whether two scalars are digits with only a comma between them."""
    if not (isinstance(left, yaml.ScalarEvent) and isinstance(right, yaml.ScalarEvent)):
        return False
    are_digits = re.fullmatch(r"[+-]?\d+,\d[\de+-]*", f"{left.value},{right.value}")
    return bool(are_digits) and _are_touching(left, right)


def _are_touching(left: Any, right: Any) -> bool:
    return bool(right.start_mark.index == left.end_mark.index + 1)


def _decimal_comma(key: str, left: Any, right: Any) -> StudyError:
    number = f"{left.value},{right.value}"
    meant = number.replace(",", ".")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):  # It may as well separate thousands.
        meant = f"{number.replace(',', '')} or {meant}"
    remedy = f"write {meant}, or put a space after a comma that separates"
    return _refusal(left, f"{key}: {number} looks like a decimal comma; {remedy}")


class _Builder:
    """Builds values from parser events, so that limits apply before anything is expanded."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events, self._count = events, 0
        self._anchors: dict[str, tuple[Any, int]] = {}

    def document(self, key: str) -> Any:
        documents = [
            self._value(next(self._events), key, 0)
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        filled = [document for document in documents if document is not None]
        if len(filled) > 1:
            raise StudyError("the file holds several documents; keep one study in a file")
        return filled[0] if filled else None

    def _spend(self, event: Any, count: int) -> None:
        self._count += count
        if self._count > MAX_VALUES:
            raise _refusal(
                event, f"it holds more than {MAX_VALUES} values with its aliases expanded"
            )

    def _value(self, event: Any, key: str, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _refusal(event, f"the alias *{event.anchor} has no finished anchor before it")
            value, size = self._anchors[event.anchor]
            self._spend(event, size)
            return value
        if depth > MAX_NESTING:
            raise _refusal(event, _TOO_DEEP)
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            raise _refusal(event, f"the tag {event.tag} is not allowed; a study holds plain values")
        before = self._count
        self._spend(event, 1 + len(getattr(event, "value", "")) // 20)  # long text costs more
        if isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(key, depth + 1)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(depth + 1)
        elif _UNDECODED in event.value:
            raise _refusal(event, f"{event.value!r} is not in UTF-8; save the study as UTF-8")
        else:
            value = None if not event.style and event.value in ("", "~", "null") else event.value
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _sequence(self, key: str, depth: int) -> list[Any]:
        items, pairs, previous = [], [], None
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._value(event, key, depth))
            if previous is not None:
                pairs.append((previous, event))
            previous = event
        # [90,100] is two strikes, but [0,9] and [1,1, 1,2] are decimals. Steps are never decimals.
        is_mixed = not all(_are_touching(*pair) for pair in pairs)
        for left, right in pairs if key != "steps" else ():
            if _split_number(left, right) and (is_mixed or "0" in (left.value[0], right.value[0])):
                raise _decimal_comma(key, left, right)
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        key, previous = "", None
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if _split_number(previous, event):
                raise _decimal_comma(key, previous, event)
            if not isinstance(event, yaml.ScalarEvent):
                raise _refusal(event, "a key must be a plain name")
            if isinstance(previous, yaml.ScalarEvent) and _is_cut_formula(previous, event):
                raise _refusal(
                    event, f"{key}: a comma ends a value inside braces; put it in quotes"
                )
            key = self._value(event, key, depth) or event.value
            if key in mapping:
                raise _refusal(event, f"the key {key!r} is repeated; keep one")
            previous = next(self._events)
            value = self._value(previous, key, depth)
            if key == "<<" and isinstance(value, dict):
                inherited |= value
            else:
                mapping[key] = value
        return inherited | mapping


def _is_cut_formula(value: Any, key: Any) -> bool:
    """Return whether YAML cut a formula at its comma, as in {call: max(x, 0)}."""
    is_open = not value.style and value.value.count("(") > value.value.count(")")
    return is_open and value.end_mark.line == key.start_mark.line
