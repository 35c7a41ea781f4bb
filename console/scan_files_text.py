"""Reads scans from CARMEN logs and from JSON Lines. Detection needs no times, so their stamps are zero."""

import io
import json
import math
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from edge.drivers.interface import Scan
from schemas.errors import InputError
from schemas.spelling import closest, fold, quoted

_OLD_LASERS = {"FLASER": "front", "RLASER": "rear", "LASER3": "3", "LASER4": "4"}
_NEW_LASER = re.compile(r"(ROBOT|RAW)LASER\d")
_OLD_RANGE_MAX_M = 80.0
"""The old messages state no limit, and their scanners read a little above this for no echo."""
_SPARE_KEYS = ("topic", "angle_max")
_SCAN_KEYS = {
    fold(name): name
    for name in ("ranges", "angle_min", "angle_increment", "range_min", "range_max", *_SPARE_KEYS)
}
_SPACE = re.compile(r"\s*")


def read_carmen(text: str, path: Path) -> Iterator[tuple[str, Scan]]:
    parameters: dict[str, str] = {}
    for number, line in enumerate(io.StringIO(text), 1):
        name, *words = line.replace(",", ".").split() or [""]
        try:
            if name == "PARAM" and len(words) >= 2:
                parameters[words[0]] = words[1]
            elif name in _OLD_LASERS:
                yield name, _old_laser(words, parameters.get(f"laser_{_OLD_LASERS[name]}_laser_resolution"))
            elif _NEW_LASER.fullmatch(name):
                ranges = _counted(words[7:])
                yield name, Scan(0.0, float(words[1]), float(words[3]), 0.0, float(words[4]), ranges)
        except ValueError as error:
            raise InputError(f"{path}: line {number}: bad {name} message: {error}") from None


def _old_laser(words: list[str], resolution_deg: str | None) -> Scan:
    ranges = _counted(words)
    # Half a turn unless the log says otherwise. An even count leaves out the last beam.
    steps = max(len(ranges) - len(ranges) % 2, 2)
    step_rad = math.radians(float(resolution_deg)) if resolution_deg else math.pi / steps
    return Scan(0.0, -step_rad * steps / 2, step_rad, 0.0, _OLD_RANGE_MAX_M, ranges)


def _counted(words: list[str]) -> Any:
    if not words or not 0 <= int(words[0]) < len(words):
        raise ValueError("it has fewer ranges than it says")
    return np.array(words[1 : 1 + int(words[0])], dtype=np.float64)


def read_json_lines(text: str, path: Path) -> Iterator[tuple[str, Scan]]:
    """Also takes objects spread over several lines, and a list of them."""
    decoder, position = json.JSONDecoder(), _skip_space(text, 0)
    while position < len(text):
        try:
            value, end = decoder.raw_decode(text, position)
            for given in value if isinstance(value, list) else [value]:
                fields = _by_own_names(given) if isinstance(given, dict) else {}
                yield str(fields.get("topic", "")), _laser_scan(fields)
        except json.JSONDecodeError as error:
            raise InputError(f"{path}: line {error.lineno}: not JSON: {error.msg}") from None
        except (ValueError, RecursionError) as error:
            line = text.count("\n", 0, position) + 1
            cause = "nested too deeply" if isinstance(error, RecursionError) else error
            raise InputError(f"{path}: line {line}: {cause}") from None
        position = _skip_space(text, end)


def _skip_space(text: str, position: int) -> int:
    space = _SPACE.match(text, position)
    return space.end() if space else position


def _by_own_names(given: dict[str, Any]) -> dict[str, Any]:
    return {name: given[key] for name, key in _keys_by_name(tuple(given)).items()}


@lru_cache(maxsize=16)
def _keys_by_name(keys: tuple[str, ...]) -> dict[str, str]:
    """Further keys are passed over, unless one looks like a slip for a key that is absent."""
    found: dict[str, str] = {}
    for key in keys:
        if (name := _SCAN_KEYS.get(fold(key))) and found.setdefault(name, key) != key:
            raise ValueError(f"the key {name!r} is given twice")
    strangers = [key for key in keys if fold(key) not in _SCAN_KEYS]
    for name in _SCAN_KEYS.values():
        if name not in found and name not in _SPARE_KEYS and (typed := closest(name, strangers, 0.87)):
            raise ValueError(f"unknown key {quoted(typed)}; did you mean {name!r}?")
    return found


def _laser_scan(fields: dict[str, Any]) -> Scan:
    if not isinstance(fields.get("ranges"), list):
        raise ValueError("expected an object with LaserScan's fields, `ranges` a list among them")
    try:
        # JSON has no NaN or infinity, so writers put null or text in their place. numpy reads both.
        ranges = np.array(fields["ranges"], dtype=np.float64).reshape(len(fields["ranges"]))
    except (TypeError, ValueError, OverflowError):
        raise ValueError("`ranges` must hold only numbers and null") from None
    first = _number(fields, "angle_min")
    if "angle_increment" not in fields and "angle_max" in fields:
        step = (_number(fields, "angle_max") - first) / max(len(ranges) - 1, 1)
    else:
        step = _number(fields, "angle_increment")
    if not math.isfinite(first + step) or (len(ranges) > 1 and step == 0):
        raise ValueError("`angle_min` and `angle_increment` must be finite, and the increment not zero")
    if abs(step) * (len(ranges) - 2) > 1.05 * math.tau:
        raise ValueError("the beams span more than a full turn; angles must be in radians")
    return Scan(
        0.0, first, step, _number(fields, "range_min", 0), _number(fields, "range_max", math.inf), ranges
    )


def _number(fields: dict[str, Any], name: str, default: float | None = None) -> float:
    value = default if fields.get(name) is None else fields[name]
    if value is None:
        raise ValueError(f"`{name}` is missing")
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"`{name}` must be a number") from None
