"""What the KTS RFIDM1356 reader is told, and what it prints."""

import re

STOP_SCANNING = b"AT+Scan=OFF\r"
START_SCANNING = b"AT+Scan=AC,RSSI\r"
READ_INTERVAL_S = 0.03
"""The least time between two reads."""
MAX_LINE_BYTES = 256

# Noise may stand before a read, but nothing after it: a damaged UID or level must not pass for another.
_READ = re.compile(
    r"SCAN: *(?:\+UID=(?P<uid>[0-9A-F]{8,32}) *, *\+RSSI= *(?P<level>[0-9]{1,3}) */ *[0-9]{1,3}"
    r"|-UID=(?P<bare_uid>[0-9A-F]{8,32}))\s*$",
    re.IGNORECASE | re.ASCII,
)


def parse_read(line: str) -> tuple[str, int | None] | None:
    """The UID and the main channel's level, which an incomplete read lacks. None if the line is no read."""
    match = _READ.search(line)
    if match is None:
        return None
    if match["bare_uid"]:
        return match["bare_uid"].upper(), None
    return match["uid"].upper(), int(match["level"])


class LineSplitter:
    """Joins the pieces in which lines arrive. They end in CR, LF or both."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[str]:
        *lines, rest = re.split(rb"[\r\n]", self._unfinished + data)
        self._unfinished = rest[-MAX_LINE_BYTES:]
        return [line[-MAX_LINE_BYTES:].decode("ascii", "replace") for line in lines if line]
