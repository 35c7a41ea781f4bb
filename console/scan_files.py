"""Reads recorded scans: ROS 1 and ROS 2 bags, CARMEN logs and JSON Lines, recognised by content."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from console.scan_files_bags import BAG_MARKS, read_bag
from console.scan_files_text import read_carmen, read_json_lines
from edge.drivers.interface import Scan
from schemas.documents import decode_text, read_bytes
from schemas.errors import InputError

MAX_TEXT_BYTES = 2**29
MAX_BEAMS = 50_000

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"BZh": bz2.open,
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
}
_JSON_START = re.compile(r"\s*([{\[]|//)")


def read_scans(path: Path, topic: str | None = None) -> Iterator[Scan]:
    """Every scan in the file's order, or those of one bag topic or one kind of CARMEN message."""
    topics: dict[str, str] = {}
    for name, scan in _read_any(path):
        if len(scan.ranges) > MAX_BEAMS:
            raise InputError(f"{path}: a scan has more than the limit of {MAX_BEAMS:,} beams")
        topics[name.lstrip("/")] = name
        if topic is None or topic.lstrip("/") == name.lstrip("/"):
            yield scan
    if not topics:
        raise InputError(f"{path}: no scans; expected a ROS bag, a CARMEN log or JSON Lines of LaserScan")
    if topic is not None and topic.lstrip("/") not in topics:
        raise InputError(f"{path}: no scans on {topic}; it has {', '.join(topics.values()) or 'no topics'}")


def _read_any(path: Path) -> Iterator[tuple[str, Scan]]:
    if path.is_dir():
        return read_bag(path, "")
    if path.is_file():
        if path.name == "metadata.yaml":
            return read_bag(path.parent, "")
        with path.open("rb") as file:
            head = file.read(16)
        for mark, suffix in BAG_MARKS.items():
            if head.startswith(mark):
                return read_bag(path, suffix)
    text = decode_text(_unpack(read_bytes(path, MAX_TEXT_BYTES), path), path)
    return read_json_lines(text, path) if _JSON_START.match(text) else read_carmen(text, path)


def _unpack(data: bytes, path: Path) -> bytes:
    for mark, opener in _COMPRESSIONS.items():
        if data.startswith(mark):
            try:
                unpacked: bytes = opener(io.BytesIO(data)).read(MAX_TEXT_BYTES + 1)
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"{path}: cannot be unpacked: {error}") from None
            if len(unpacked) > MAX_TEXT_BYTES:
                raise InputError(f"{path}: unpacks to more than the limit of {MAX_TEXT_BYTES:,} bytes")
            if unpacked.startswith(tuple(BAG_MARKS)):
                raise InputError(f"{path}: a packed ROS bag; unpack it first")
            return unpacked
    return data
