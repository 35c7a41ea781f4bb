"""Reads the log of a start-up turn: on each line, the degrees turned so far and a line of the reader's."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from edge.drivers.rfid_lines import MAX_LINE_BYTES, parse_read
from schemas.documents import read_text
from schemas.errors import InputError
from schemas.spelling import parse_number, quoted

MAX_LOG_BYTES = 4 * 2**20
MAX_TURNED_DEG = 3600
_BEFORE_READ = re.compile(
    r"""["']?(?P<angle>[-+−]?[\d.,]*\d(?:e[-+]?\d+)?)\.?°?(?:["'\s,;].*)?""", re.IGNORECASE
)


class TurnLog(NamedTuple):
    reads: list[tuple[float, str, int | None]]
    """The radians turned, the UID and the level."""
    damaged_lines: list[int]


def read_turn_log(path: Path) -> TurnLog:
    """Lines that hold no read, such as `OK`, titles and comments, are passed over."""
    log = TurnLog([], [])
    for number, whole_line in enumerate(read_text(path, MAX_LOG_BYTES).split("\n"), 1):
        line = re.sub(r"[\ufeff\u200b]", "", whole_line[: 2 * MAX_LINE_BYTES]).partition("#")[0].strip()
        start = line.upper().find("SCAN:")
        if start < 0:
            continue
        if read := parse_read(line[start:].rstrip("\"',; \t")):
            log.reads.append((_turned_rad(line[:start], f"{path}: line {number}"), *read))
        else:
            log.damaged_lines.append(number)
    if not log.reads:
        raise InputError(f"{path}: no reads; a line looks like `45 SCAN:+UID=E00401503A5BD691,+RSSI=7/6`")
    return log


def _turned_rad(text: str, where: str) -> float:
    if not text:
        raise InputError(f"{where}: the degrees turned so far must stand before the read")
    match = _BEFORE_READ.fullmatch(text)
    angle = match["angle"] if match else text.strip()
    if "," in angle and text.startswith(f"{angle},"):
        raise InputError(f"{where}: {quoted(angle)} may be one angle or two columns; write a decimal point")
    try:
        # No turn runs to thousands of degrees, so a comma marks decimals.
        degrees = parse_number(angle, "," if "," in angle else ".")
    except ValueError:
        raise InputError(f"{where}: the angle {quoted(angle)} is not a number") from None
    if abs(degrees) > MAX_TURNED_DEG:
        raise InputError(f"{where}: {degrees:g}° is more than the limit of {MAX_TURNED_DEG}°")
    return math.radians(degrees)
