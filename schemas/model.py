"""The base of every model that users write by hand."""

import ast
import inspect
import textwrap
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, GetJsonSchemaHandler, model_validator


def _stop_at_first_fault(schema: Any) -> None:
    if isinstance(schema, dict):
        if schema.get("type") in ("list", "tuple", "dict"):
            schema["fail_fast"] = True
        schema = [part for key, part in schema.items() if key not in ("default", "metadata")]
    for part in schema if isinstance(schema, list) else ():
        _stop_at_first_fault(part)


class Checked(BaseModel):
    """Each collection is checked up to its first fault. A million complaints would take gigabytes."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler, /) -> Any:
        schema = handler(source)
        _stop_at_first_fault(handler.resolve_ref_schema(schema))
        return schema


class Model(Checked):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _read_switches_for_numbers(cls, data: Any) -> Any:
        """pydantic reads `park_after_s: false` as zero, which is the opposite of what was meant."""
        for name in _number_fields(cls) if isinstance(data, dict) else ():
            if data.get(name) is False and NoneType in get_args(cls.model_fields[name].annotation):
                data = data | {name: None}
            elif type(data.get(name)) is bool:
                raise ValueError(f"{name} should be a number, not {str(data[name]).lower()}")
        return data

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        """Describes each field by its docstring. Pydantic's own option for that slows every start."""
        result = handler(schema)
        fields = handler.resolve_ref_schema(result).get("properties", {})
        for model in cls.__mro__:
            for name, text in _docstrings(model) if issubclass(model, Model) else ():
                if name in fields:
                    fields[name].setdefault("description", text)
        return result


@cache
def _number_fields(model: type[BaseModel]) -> tuple[str, ...]:
    return tuple(name for name, field in model.model_fields.items() if _is_number(field.annotation))


def _is_number(kind: Any) -> bool:
    if get_origin(kind) is Annotated:
        return _is_number(get_args(kind)[0])
    if get_origin(kind) in (Union, UnionType):
        return all(member is NoneType or _is_number(member) for member in get_args(kind))
    return kind in (int, float)


def _docstrings(model: type) -> Iterator[tuple[str, str]]:
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(model))).body
    except OSError:  # Made at run time, so it has no source.
        return
    for pair in pairwise(ast.iter_child_nodes(definition)):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                yield name, inspect.cleandoc(text)
