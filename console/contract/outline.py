"""The contract without its prose, and the ways in which a new one can break an old one.

Messages and subjects may only gain: names count as well as numbers, since JSON and generated code use them.
A file's schema must go on accepting every file that it accepted.
"""

import math
from collections.abc import Iterator
from typing import Any

from google.protobuf.descriptor_pb2 import FieldDescriptorProto

from console.contract.asyncapi import PAYLOADS, address_of
from console.contract.json_schemas import json_schemas
from console.contract.protos import descriptors
from schemas.places import tile_at

Outline = dict[str, Any]
Schema = dict[str, Any]

FORMAT_VERSION = 1
_PROSE = ("title", "description", "default", "examples")
_LEAST = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_MOST = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
_EXACT = ("pattern", "format", "multipleOf", "uniqueItems", "propertyNames", "allOf", "not")


def outline() -> Outline:
    wire = {f"kind {kind}": f"{payload} on {address_of(kind)}" for kind, payload in PAYLOADS.items()}
    wire["the tile at (-995, 995)"] = tile_at(-995, 995)
    for file in descriptors():
        for holder in (*file.message_types_by_name.values(), *file.enum_types_by_name.values()):
            wire |= _facts(holder)
    files = {name: _without_prose(schema) for name, schema in json_schemas().items()}
    return {"giveway_contract": FORMAT_VERSION, "wire": dict(sorted(wire.items())), "files": files}


def breaking_changes(old: Outline, new: Outline) -> list[str]:
    changes = [
        f"{name} was `{was}` and is " + (f"`{new['wire'][name]}`" if name in new["wire"] else "gone")
        for name, was in old["wire"].items()
        if new["wire"].get(name) != was
    ]
    for name, was in old["files"].items():
        now = new["files"].get(name, False)
        changes += _narrowings(name, _inlined(was, was), _inlined(now, now))
    return changes


def _facts(holder: Any) -> dict[str, str]:
    name = holder.full_name
    if hasattr(holder, "values"):
        return {f"{name} = {value.number}": value.name for value in holder.values}
    facts = {name: f"message in {holder.file.name}"}
    for field in holder.fields:
        named = field.message_type or field.enum_type
        type_ = named.name if named else FieldDescriptorProto.Type.Name(field.type)[len("TYPE_") :].lower()
        oneof = f" in {field.containing_oneof.name}" if field.containing_oneof else ""
        facts[f"{name} = {field.number}"] = f"{'repeated ' * field.is_repeated}{type_} {field.name}{oneof}"
    for inner in (*holder.nested_types, *holder.enum_types):
        facts |= _facts(inner)
    return facts


def _without_prose(schema: Any, keys_are_names: bool = False) -> Any:
    if isinstance(schema, list):
        return [_without_prose(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    return {
        key: _without_prose(value, not keys_are_names and key in ("properties", "$defs"))
        for key, value in schema.items()
        if keys_are_names or key not in _PROSE
    }


def _inlined(schema: Any, root: Schema) -> Any:
    """None of our models holds itself, so references can all be replaced."""
    if isinstance(schema, list):
        return [_inlined(item, root) for item in schema]
    if not isinstance(schema, dict):
        return schema
    target = root["$defs"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else {}
    return {
        key: _inlined(value, root) for key, value in (target | schema).items() if key not in ("$ref", "$defs")
    }


def _narrowings(where: str, old: Schema | bool, new: Schema | bool) -> Iterator[str]:
    if old is False or new is True:
        return
    if new is False:
        yield f"{where} is no longer accepted"
        return
    for was in _alternatives({} if old is True else old):
        attempts = [list(_narrowings_of_one(where, was, now)) for now in _alternatives(new)]
        yield from min(attempts, key=len)


def _alternatives(schema: Schema) -> list[Schema]:
    shared = {key: value for key, value in schema.items() if key not in ("anyOf", "oneOf")}
    return [shared | case for case in schema.get("anyOf") or schema.get("oneOf") or [{}]]


def _narrowings_of_one(where: str, old: Schema, new: Schema) -> Iterator[str]:
    was, now = old.get("type"), new.get("type")
    if now not in (None, was) and (was, now) != ("integer", "number"):
        yield f"{where} no longer takes the type {was or 'any'}"
        return
    yield from (f"{where} has a stricter {key}" for key in _stricter_limits(old, new))
    for name in sorted({*new.get("required", ())} - {*old.get("required", ())}):
        yield f"{where}.{name} has become required"
    others = new.get("additionalProperties", True)
    for name, schema in old.get("properties", {}).items():
        yield from _narrowings(f"{where}.{name}", schema, new.get("properties", {}).get(name, others))
    if was == "object":
        yield from _narrowings(f"{where}.*", old.get("additionalProperties", True), others)
    if was == "array":
        for index in range(1 + max(len(schema.get("prefixItems", ())) for schema in (old, new))):
            if index < old.get("maxItems", math.inf):
                yield from _narrowings(f"{where}[{index}]", _item(old, index), _item(new, index))


def _item(array: Schema, index: int) -> Any:
    first = array.get("prefixItems", ())
    return first[index] if index < len(first) else array.get("items", True)


def _stricter_limits(old: Schema, new: Schema) -> Iterator[str]:
    # `>= 0` is no stricter than `> 0`.
    old = {
        "minimum": old.get("exclusiveMinimum", -math.inf),
        "maximum": old.get("exclusiveMaximum", math.inf),
    } | old
    yield from (key for key in _LEAST if new.get(key, -math.inf) > old.get(key, -math.inf))
    yield from (key for key in _MOST if new.get(key, math.inf) < old.get(key, math.inf))
    yield from (key for key in _EXACT if key in new and new[key] != old.get(key))
    was, now = ([schema["const"]] if "const" in schema else schema.get("enum") for schema in (old, new))
    if now is not None and (was is None or any(value not in now for value in was)):
        yield "choice of values"
