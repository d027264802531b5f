"""The JSON schema of a model or scheme, for editors."""

from typing import Any

from pydantic import GetJsonSchemaHandler
from pydantic.json_schema import JsonSchemaValue

from rwpipe.numerics.parameters import CURVE_SCHEMA, NUMBER_SCHEMA, Parameters, Plugin, keys_of
from rwpipe.study.kinds import KERNELS

ONE_OR_MANY = {"type": ["number", "string", "array"]}
_LISTS = "rates", "weights", "nodes", "etas", "shares", "coefficients"


class OrOneEntry:
    """Marks a key that holds a list, and for which a study may write one entry instead."""

    def __get_pydantic_json_schema__(
        self, core_schema: Any, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        many = handler(core_schema)
        return {"anyOf": [many["items"], many]}


def _form_of(key: str) -> dict[str, Any]:
    if key in ("xi", "v0", "rate", "dividend"):
        return CURVE_SCHEMA
    if key == "kernel":
        return forms_of(KERNELS)
    if key == "of":
        return {"type": ["string", "object"]}
    if key == "keep_forward_variance":
        return {"type": "boolean"}
    return ONE_OR_MANY if key in _LISTS else NUMBER_SCHEMA


def descriptions_of(group: type[Parameters]) -> dict[str, dict[str, Any]]:
    """Return the description of each key, in the form of a schema's `properties`."""
    return {key: {"description": field.description} for key, field in keys_of(group).items()}


def forms_of(kinds: dict[str, type[Plugin]]) -> dict[str, Any]:
    """Any other kind may be a plug-in's. No key is required, since a sweep may give it."""
    forms: list[dict[str, Any]] = [{"enum": list(kinds)}, {"type": "string"}]
    for kind, plugin in kinds.items():
        properties = {key: _form_of(key) | notes for key, notes in descriptions_of(plugin).items()}
        forms.append(
            {"type": "object", "properties": {"kind": {"const": kind}, **properties}}
            | {"required": ["kind"], "additionalProperties": False}
        )
    other = {"kind": {"not": {"enum": list(kinds)}}}
    return {"anyOf": [*forms, {"type": "object", "properties": other, "required": ["kind"]}]}
