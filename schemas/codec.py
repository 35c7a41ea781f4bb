"""Converts between the immutable messages of schemas.messages and protobuf bytes.

Unknown fields are ignored and unknown enum values read as zero, so a newer peer is understood.
"""

import importlib
import pkgutil
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from pathlib import PurePosixPath
from typing import Any

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import DecodeError

import schemas.proto

Message = tuple[Any, ...]
"""Any of the named tuples in schemas.messages."""

MAX_MAGNITUDE = 1e12
"""No honest quantity is larger, and squares of these stay finite."""


class MalformedError(ValueError):
    """The bytes are not a usable message of the expected type."""


def encode(message: Message, type_name: str = "") -> bytes:
    """`type_name` is needed only to send the message as one case of a union, such as Mcm."""
    descriptor = descriptor_of(type_name or type(message).__name__)
    return bytes(
        message_factory.GetMessageClass(descriptor)(**_fields(descriptor, message)).SerializeToString()
    )


def decode(type_name: str, data: bytes) -> Any:
    try:
        descriptor = descriptor_of(type_name)
        message = _reader(descriptor)(message_factory.GetMessageClass(descriptor).FromString(data))
    except (DecodeError, KeyError, UnicodeDecodeError) as error:
        raise MalformedError(f"not a {type_name}: {error}") from error
    if message is None:
        raise MalformedError(f"a {type_name} of a kind that this version does not know")
    return message


@cache
def _pool() -> Any:
    for module in pkgutil.iter_modules(schemas.proto.__path__, "schemas.proto."):
        importlib.import_module(module.name)
    return descriptor_pool.Default()


@cache
def descriptor_of(type_name: str) -> Any:
    return _pool().FindMessageTypeByName(f"giveway.v1.{type_name}")


@cache
def _python_type(descriptor: Any) -> Any:
    module = importlib.import_module(f"schemas.messages.{PurePosixPath(descriptor.file.name).stem}")
    return getattr(module, descriptor.name)


@cache
def union_cases(descriptor: Any) -> dict[str, Any]:
    """A union's fields by the name of their type; empty for an ordinary message."""
    if getattr(_python_type(descriptor), "__name__", "") == descriptor.name:
        return {}
    return {field.message_type.name: field for field in descriptor.fields}


@cache
def _layout(descriptor: Any) -> list[tuple[str, Any, bool]]:
    return [(field.name, field.message_type, field.is_repeated) for field in descriptor.fields]


def _fields(descriptor: Any, message: Message) -> dict[str, Any]:
    if cases := union_cases(descriptor):
        case = cases[type(message).__name__]
        return {case.name: _fields(case.message_type, message)}
    fields = {}
    for (name, inner, repeated), value in zip(_layout(descriptor), message, strict=True):
        if inner is None or value is None:
            fields[name] = value
        else:
            fields[name] = [_fields(inner, item) for item in value] if repeated else _fields(inner, value)
    return fields


@cache
def _reader(descriptor: Any) -> Callable[[Any], Any]:
    readers = {field.name: _field_reader(field) for field in descriptor.fields}
    if union_cases(descriptor):
        oneof = descriptor.oneofs[0].name
        return lambda proto: readers[case](proto) if (case := proto.WhichOneof(oneof)) else None
    make, in_order = _python_type(descriptor)._make, list(readers.values())
    return lambda proto: make([read(proto) for read in in_order])


def _field_reader(field: Any) -> Callable[[Any], Any]:
    name, convert, get = field.name, _value_reader(field), attrgetter(field.name)
    if field.is_repeated:
        # A slice copies all the items in one call, where iterating takes one for each.
        return lambda proto: tuple(map(convert, get(proto)[:]) if convert else get(proto)[:])
    read: Callable[[Any], Any] = (lambda proto: convert(get(proto))) if convert else get
    return (lambda proto: read(proto) if proto.HasField(name) else None) if field.has_presence else read


def _value_reader(field: Any) -> Callable[[Any], Any] | None:
    """None for a value that is taken as it is."""
    if field.message_type:
        return _reader(field.message_type)
    if field.enum_type:
        members = {member.value: member for member in _python_type(field.enum_type)}
        return lambda number: members.get(number, members[0])
    return _plausible if field.type in (FieldDescriptor.TYPE_DOUBLE, FieldDescriptor.TYPE_FLOAT) else None


def _plausible(number: float) -> float:
    if not abs(number) <= MAX_MAGNITUDE:  # NaN too
        raise MalformedError(f"the number {number} is out of range")
    return number
