"""Plain data into a model, forgiving in spelling and exact in its complaints.

Clean data goes straight through pydantic. Data that fails is respelt along the model's own types (letter
case of keys and choices, decimal commas, empty sections) and tried again; what still fails is reported.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError, create_model
from pydantic.fields import FieldInfo

from schemas.errors import InputError
from schemas.spelling import fold, parse_number, quoted, suggestion

M = TypeVar("M", bound=BaseModel)
Location = tuple[str | int, ...]

_EXPECTED = {
    "model_type": "keys and values",
    "dict_type": "keys and values",
    "tuple_type": "a list",
    "list_type": "a list",
    "named_tuple_type": "a list in square brackets",
    "string_type": "text",
    "float_type": "a number",
    "float_parsing": "a number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
}


class _MisspeltError(Exception):
    def __init__(self, location: Location, cause: str) -> None:
        super().__init__(_at(location, cause))


def validate(model: type[M], data: object, source: str | Path) -> M:
    try:
        return model.model_validate(data)
    except ValidationError:
        pass
    try:
        _check_version(model, data)
        return model.model_validate(_respell(model, data, ()))
    except _MisspeltError as error:
        raise InputError(f"{source}: {error}") from None
    except ValidationError as error:
        raise InputError(f"{source}: {_describe(error)}") from None


def _check_version(model: type[BaseModel], data: object) -> None:
    """Comes before any complaint about a key, which may be one that a later version added."""
    for name, field in model.model_fields.items():
        version = data.get(name) if isinstance(data, dict) and name.startswith("giveway_") else None
        if isinstance(version, int) and isinstance(field.default, int) and version > field.default:
            cause = f"version {quoted(version)} needs a newer Giveway; this one reads {field.default}"
            raise _MisspeltError((name,), cause)


def _respell(kind: Any, value: Any, location: Location) -> Any:
    if not value or not isinstance(value, str | dict | list):
        return value
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _respell(arguments[0], value, location)
    if origin in (Union, UnionType):
        return _respell(_likeliest(arguments, value), value, location)
    if isinstance(value, str):
        return _respell_text(kind, value, location)
    if getattr(kind, "__base__", None) is tuple:
        # A named tuple, such as a pose, is written as a list or by its names.
        origin, arguments = tuple, tuple(kind.__annotations__.values())
        kind = _as_model(kind)
    if isinstance(value, dict) and _is_model(kind):
        return _respell_keys(kind, value, location)
    if isinstance(value, dict) and origin in (dict, Mapping):
        return {key: _respell(arguments[1], item, (*location, key)) for key, item in value.items()}
    if isinstance(value, list) and arguments and origin in (tuple, list, set, frozenset, Sequence):
        return [
            _respell(
                arguments[0] if ... in arguments or n >= len(arguments) else arguments[n],
                item,
                (*location, n),
            )
            for n, item in enumerate(value)
        ]
    return value


def _is_model(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)


@cache
def _as_model(named_tuple: Any) -> type[BaseModel]:
    fields: dict[str, Any] = {name: (kind, ...) for name, kind in named_tuple.__annotations__.items()}
    return create_model(named_tuple.__name__, __config__={"extra": "forbid"}, **fields)


def _likeliest(kinds: Sequence[Any], value: Any) -> Any:
    """The member of a union that the value was meant to be, or Any."""
    kinds = [kind for kind in kinds if kind is not NoneType]
    models = [kind for kind in kinds if _is_model(kind)]
    if isinstance(value, dict) and models:

        def fit(model: type[BaseModel]) -> int:
            given = [(value[name], field) for name, field in model.model_fields.items() if name in value]
            return len(given) + sum(100 for item, field in given if get_args(field.annotation) == (item,))

        return max(models, key=fit)
    return kinds[0] if len(kinds) == 1 else Any


def _respell_text(kind: Any, text: str, location: Location) -> Any:
    if get_origin(kind) is Literal:
        return next((choice for choice in get_args(kind) if fold(str(choice)) == fold(text)), text)
    if kind is float:
        try:
            return parse_number(text)
        except ValueError as error:
            raise _MisspeltError(location, str(error)) from None
    return text.strip() if kind is bool else text


@cache
def _keys_of(model: type[BaseModel]) -> tuple[dict[str, FieldInfo], dict[str, str]]:
    """Its fields by key, and its keys by their folded form."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    return fields, {fold(name): name for name in fields}


def _respell_keys(model: type[BaseModel], given: dict[Any, Any], location: Location) -> dict[str, Any]:
    fields, by_folded = _keys_of(model)
    respelt: dict[str, Any] = {}
    for key, value in given.items():
        name = by_folded.get(fold(str(key)))
        if name is None:
            if model.model_config.get("extra") == "forbid":
                raise _MisspeltError(location, _unknown_key(str(key), value, fields))
            respelt[key] = value
        elif name in respelt:
            raise _MisspeltError(location, f"the key {name!r} is given twice")
        elif value is not None or not _is_section(fields[name].annotation) or fields[name].is_required():
            respelt[name] = _respell(fields[name].annotation, value, (*location, name))
    return respelt


def _is_section(kind: Any) -> bool:
    """A heading with nothing under it reads as null, and means the defaults."""
    return _is_model(kind) or get_origin(kind) in (tuple, list, dict)


def _unknown_key(key: str, value: Any, known: Mapping[str, FieldInfo]) -> str:
    if key.isdigit() and value is None:
        return f"a decimal comma splits a number before {quoted(key)}; write a decimal point"
    for name, field in known.items():
        for section in filter(_is_model, (field.annotation, *get_args(field.annotation))):
            if key in section.model_fields and get_origin(field.annotation) not in (tuple, list, dict):
                return f"unknown key {quoted(key)}; indent it under {name!r}"
    hint = suggestion(key, known) or f"; the keys here are {', '.join(known) or 'none'}"
    return f"unknown key {quoted(key)}{hint}"


def _describe(error: ValidationError) -> str:
    first = error.errors(include_url=False)[0]
    location, kind = first["loc"], first["type"]
    if kind == "missing" and isinstance(location[-1], str):
        return _at(location[:-1], f"the key {location[-1]!r} is missing")
    if kind == "missing":
        return _at(location[:-1], f"{quoted(first['input'])} has too few values")
    if kind == "too_long" and _is_numbers(first["input"]):
        most = first["ctx"]["max_length"]
        return _at(
            location, f"{quoted(first['input'])} has more than {most} values; is a comma a decimal point?"
        )
    if kind == "unexpected_positional_argument":  # How older pydantic says that of a named tuple.
        return _at(location[:-1], f"has more than {location[-1]} values; is a comma a decimal point?")
    if kind in ("value_error", "assertion_error"):
        return _at(location, str(first["ctx"]["error"]))
    complaint = first["msg"].removeprefix("Input ").replace(" after validation", "")
    if kind in _EXPECTED:
        complaint = f"should be {_EXPECTED[kind]}"
    if "actual_length" not in first.get("ctx", {}):
        complaint += f", not {'empty' if first['input'] is None else quoted(first['input'])}"
    return _at(location, complaint)


def _is_numbers(value: object) -> bool:
    """Digits that follow a decimal comma are text if they begin with a zero."""
    return isinstance(value, list) and all(
        isinstance(item, float) or str(item).lstrip("-").isdigit() for item in value
    )


def _at(location: Location, cause: str) -> str:
    steps = (step for step in location if step != "[key]")
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    return f"{path.removeprefix('.')}: {cause}" if path else cause
