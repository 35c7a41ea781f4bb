"""The KTS RFIDM1356 reader, on a serial port or behind a TCP bridge.

A thread of its own stamps each read as it arrives, however busy the agent is. A reader with no tag in range
prints nothing, just like a dead one. So a quiet reader is told again to scan: its `OK` shows that it lives,
and one that lost power starts again.
"""

import asyncio
import contextlib
import logging
import threading
import time
from collections import deque
from typing import Any, Self

from pydantic import Field, model_validator

from edge.drivers.interface import DriveCommand, Readings, TagRead
from edge.drivers.rfid_lines import READ_INTERVAL_S, START_SCANNING, STOP_SCANNING, LineSplitter, parse_read
from edge.drivers.rfid_ports import SerialPort, TcpPort
from schemas.documents import validate
from schemas.model import Model

MAX_UNREAD = 256
RECONNECT_S = 0.5
_ANSWER_WAIT_S = 0.2

log = logging.getLogger(__name__)


class RfidOptions(Model):
    serial: str | None = Field(default=None, min_length=1)
    """The serial device."""
    baud: int = Field(default=115200, ge=300, le=4_000_000)
    host: str | None = Field(default=None, min_length=1, max_length=253)
    """The TCP bridge."""
    port: int = Field(default=8883, ge=1, le=65535)
    latency_s: float = Field(default=0.0, ge=0, le=1)
    """From a tag's answer until its line arrives."""
    stale_after_s: float = Field(default=2.0, ge=0.5, le=60)
    """A reader that says nothing for so long, though asked, has failed."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.serial is None) == (self.host is None):
            raise ValueError("give either `serial`, such as /dev/ttyUSB0, or the bridge's `host`")
        if self.host and self.host.count(":") == 1:
            raise ValueError("`host` is a name or an address alone; give the port as `port`")
        return self


class RfidDriver:
    def __init__(self, options: dict[str, Any]) -> None:
        self._options = validate(RfidOptions, options, "rfid")
        self._address = self._options.serial or f"{self._options.host}:{self._options.port}"
        self._unread: deque[TagRead] = deque(maxlen=MAX_UNREAD)
        self._problem = "has not answered yet"
        self._heard_s = 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_listening, name="rfid", daemon=True)

    async def start(self) -> None:
        self._thread.start()

    def read(self, now_s: float) -> Readings:
        reads = tuple(self._unread.popleft() for _ in range(len(self._unread)))
        problem = self._problem
        if not problem and now_s - self._heard_s > self._options.stale_after_s:
            problem = "does not answer"
        faults = (f"the RFID reader at {self._address} {problem}",) if problem else ()
        return Readings(tag_reads=reads, faults=faults)

    def drive(self, command: DriveCommand) -> None:
        """A reader drives nothing."""

    async def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            await asyncio.to_thread(self._thread.join)

    def _keep_listening(self) -> None:
        while not self._closing.is_set():
            try:
                with contextlib.closing(self._open()) as port:
                    self._listen(port)
            except Exception as error:  # Besides OSError, pyserial lets through what termios raises.
                problem = f"is out of reach: {getattr(error, 'strerror', None) or error}"
                if problem != self._problem:
                    log.warning("the RFID reader at %s %s", self._address, problem)
                self._problem = problem
            self._closing.wait(RECONNECT_S)

    def _open(self) -> SerialPort | TcpPort:
        options = self._options
        if options.serial:
            return SerialPort(options.serial, options.baud)
        return TcpPort(str(options.host), options.port)

    def _listen(self, port: SerialPort | TcpPort) -> None:
        splitter = LineSplitter()
        opened_s = time.monotonic()
        asked_s = self._ask(port, splitter)
        while not self._closing.is_set():
            self._take(splitter.feed(port.receive()))
            now_s = time.monotonic()
            if now_s - max(self._heard_s, opened_s) > 2 * self._options.stale_after_s:
                raise TimeoutError("it does not answer")
            if now_s - max(self._heard_s, asked_s) > self._options.stale_after_s / 2:
                asked_s = self._ask(port, splitter)
        port.send(STOP_SCANNING)

    def _ask(self, port: SerialPort | TcpPort, splitter: LineSplitter) -> float:
        """Restarts the scan, and gives the time. A reader that is busy with one command may miss the next."""
        port.send(STOP_SCANNING)
        deadline_s = time.monotonic() + _ANSWER_WAIT_S
        while time.monotonic() < deadline_s:
            lines = splitter.feed(port.receive())
            # This OK is no sign of health: a reader may take one command and refuse the other.
            self._take([line for line in lines if not _is_ok(line)])
            if any(map(_is_ok, lines)):
                break
        port.send(START_SCANNING)
        return time.monotonic()

    def _take(self, lines: list[str]) -> None:
        now_s = time.monotonic()
        reads = [read for line in lines if (read := parse_read(line))]
        # Reads that were held up and came together were still taken one at a time.
        first_s = now_s - self._options.latency_s - READ_INTERVAL_S * (len(reads) - 1)
        self._unread.extend(TagRead(first_s + n * READ_INTERVAL_S, *read) for n, read in enumerate(reads))
        if reads or any(map(_is_ok, lines)):
            self._heard_s, self._problem = now_s, ""


def _is_ok(line: str) -> bool:
    return line.strip() == "OK"
