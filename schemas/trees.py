"""YAML and JSON as plain lists, dictionaries and scalars, within limits.

YAML is built from the parser's events, not by its loader. That bounds depth and aliases before any work is
done, names duplicate keys, and keeps names as they were typed: YAML 1.1 would read the node `3_4` as 34,
`010` as 8 and `no` as false.
"""

import json
import re
from pathlib import Path
from typing import Any, Self

import yaml

from schemas.errors import InputError

MAX_DEPTH = 64
MAX_VALUES = 2_000_000
MAX_ALIASED_VALUES = 200_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {
    spelling: value
    for word, value in (("", None), ("~", None), ("null", None), ("true", True), ("false", False))
    for spelling in (word, word.title(), word.upper())
}
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,30}")
_DECIMAL = re.compile(r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+][0-9]+)")
_TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep"
_TOO_MANY = f"more than {MAX_VALUES:,} values"


class _RefusedError(Exception):
    pass


class _SpeltNumber(float):
    """A number that remembers its spelling, so that the name `1.10` does not become `1.1`."""

    spelling: str

    def __new__(cls, spelling: str) -> Self:
        number = super().__new__(cls, spelling)
        number.spelling = str(spelling)
        return number

    def __str__(self) -> str:
        return self.spelling


def parse_tree(text: str, source: str | Path) -> Any:
    """JSON or YAML, whichever the text is. Keys are always text."""
    try:
        tree = _parse_either(text)
    except _RefusedError as error:
        raise InputError(f"{source}: {error}") from None
    if tree is None:
        raise InputError(f"{source}: the file is empty")
    return tree


def _parse_either(text: str) -> Any:
    if text.lstrip().startswith(("//", "/*")):
        raise _RefusedError("it begins with a comment, which JSON does not allow; YAML's begin with #")
    # Building the values first would take seconds and gigabytes.
    if max(text.count(","), text.count("[") + text.count("{"), text.count("- ")) > MAX_VALUES:
        raise _RefusedError(_TOO_MANY)
    if not text.lstrip().startswith(("{", "[")):
        return _parse_yaml(text)
    try:
        tree = json.loads(text, object_pairs_hook=_unique_keys)
    except RecursionError:
        raise _RefusedError(_TOO_DEEP) from None
    except json.JSONDecodeError as error:
        complaint = f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        # A file that opens with a quoted key is meant as JSON, and YAML would misread its slips.
        if re.match(r'[\s\[{]*"', text):
            raise _RefusedError(complaint) from None
        return _parse_yaml(text)
    except ValueError:
        raise _RefusedError("a number has too many digits") from None
    _check_size(tree)
    return tree


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise _RefusedError(f"the key {key!r} is given twice")
            seen.add(key)
    return mapping


def _check_size(tree: Any) -> None:
    level, values = [tree], 0
    for _ in range(MAX_DEPTH + 1):
        branches = (item for item in level if isinstance(item, dict | list))
        level = [child for item in branches for child in (item.values() if isinstance(item, dict) else item)]
        values += len(level)
        if values > MAX_VALUES:
            raise _RefusedError(_TOO_MANY)
    if level:
        raise _RefusedError(_TOO_DEEP)


def _parse_yaml(text: str) -> Any:
    try:
        tree = _Builder(text).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        indented_with_tab = re.match(r" *\t", "".join(text.split("\n")[line : line + 1]))
        problem = "indent with spaces, not tabs" if indented_with_tab else error.problem
        raise _RefusedError(f"line {line + 1}: not valid YAML: {problem}") from None
    except yaml.YAMLError as error:
        raise _RefusedError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    if "*" in text:
        _check_size(tree)
    return tree


class _Builder:
    def __init__(self, text: str) -> None:
        self._next: Any = _LOADER(text).get_event
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self._aliased_values = 0

    def document(self) -> Any:
        tree = None
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                if tree is not None:
                    raise _refusal(event, "a second YAML document begins; keep one in a file")
                tree = value
        return tree

    def _value(self, event: Any, depth: int) -> Any:
        before = self._values
        self._values += 1
        if before > MAX_VALUES:
            raise _RefusedError(_TOO_MANY)
        if depth > MAX_DEPTH:
            raise _refusal(event, _TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|null|seq|map)", event.tag):
            raise _refusal(event, f"the YAML tag {event.tag} is not supported")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.tag.endswith("str") if event.tag else event.style
            value = event.value if is_text else _scalar(event.value)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(depth + 1)
        else:
            value = []
            while not isinstance(item := self._next(), yaml.SequenceEndEvent):
                value.append(self._value(item, depth + 1))
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise _refusal(event, f"the alias *{event.anchor} has no anchor before it")
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased_values += size
        if self._aliased_values > MAX_ALIASED_VALUES:
            raise _refusal(event, f"aliases expand to more than {MAX_ALIASED_VALUES:,} values")
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        while not isinstance(key := self._next(), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise _refusal(key, "a key must be plain text")
            if key.value in mapping:
                raise _refusal(key, f"the key {key.value!r} is given twice")
            mapping[key.value] = self._value(self._next(), depth)
        if "<<" in mapping:
            merged = mapping.pop("<<")
            for defaults in merged if isinstance(merged, list) else [merged]:
                if not isinstance(defaults, dict):
                    raise _refusal(key, "<< must merge keys and values")
                mapping = defaults | mapping
        return mapping


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        number = float(text)
        return number if repr(number) == text else _SpeltNumber(text)
    return _WORDS.get(text, text)


def _refusal(event: Any, cause: str) -> _RefusedError:
    return _RefusedError(f"line {event.start_mark.line + 1}: {cause}")
