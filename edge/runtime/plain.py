"""Readings and drive commands as JSON and back, bit for bit."""

import base64
from enum import Enum
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np


def to_plain(value: Any) -> Any:
    if isinstance(value, tuple):
        items = [to_plain(item) for item in value]
        return dict(zip(value._fields, items, strict=True)) if hasattr(value, "_fields") else items
    if isinstance(value, np.ndarray):
        return base64.b64encode(value.astype("<f8").tobytes()).decode()
    if isinstance(value, np.generic):
        return value.item()
    return value.value if isinstance(value, Enum) else value


def from_plain(kind: Any, plain: Any) -> Any:
    """Fields that `kind` has gained since keep their defaults."""
    if plain is None:
        return None
    if isinstance(kind, UnionType):
        return from_plain(get_args(kind)[0], plain)
    if isinstance(plain, dict):
        return kind(**{name: from_plain(_hints(kind)[name], item) for name, item in plain.items()})
    if isinstance(plain, list):
        return tuple(from_plain(get_args(kind)[0], item) for item in plain)
    if get_origin(kind) is None and issubclass(kind, Enum):
        return kind(plain)
    if isinstance(plain, str) and kind is not str:
        return np.frombuffer(base64.b64decode(plain), "<f8").copy()
    return plain


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)
