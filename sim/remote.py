"""The drivers of a vehicle on a simulated floor that runs in another process.

Both ends write lines of JSON on a Unix socket. A driver says which part of which vehicle it is, and then
sends each command with the time at which it was given. The floor answers a base with what its sensors read.
They share the machine's monotonic clock.
"""

import asyncio
import contextlib
import json
import time
from collections import deque
from typing import Any

from edge.drivers.interface import DriveCommand, Readings
from edge.runtime.plain import from_plain, to_plain
from schemas.documents import validate
from schemas.model import Model

MAX_LINE_BYTES = 256 * 1024
MAX_UNSENT_BYTES = 64 * 1024
MAX_UNREAD_STEPS = 20
RECONNECT_S = 0.5


class SimulatedOptions(Model):
    floor: str
    """The path of the floor's socket."""
    vehicle: str


def send_line(writer: asyncio.StreamWriter, content: object) -> None:
    """Dropped if the other end has fallen behind: a later line makes up for it."""
    if not writer.is_closing() and writer.transport.get_write_buffer_size() < MAX_UNSENT_BYTES:
        writer.write(json.dumps(content).encode() + b"\n")


class SimulatedDriver:
    part = "base"

    def __init__(self, options: dict[str, Any]) -> None:
        self._options = validate(SimulatedOptions, options, "simulated")
        self._unread: deque[bytes] = deque(maxlen=MAX_UNREAD_STEPS)
        self._heard = asyncio.Event()
        self._writer: asyncio.StreamWriter | None = None
        self._listener: asyncio.Task[None] | None = None

    async def start(self) -> None:
        self._listener = asyncio.create_task(self._listen())
        await self._heard.wait()

    def read(self, now_s: float) -> Readings:
        if self._writer is None:
            return Readings(faults=("the simulated floor is gone",))
        steps: list[Readings] = [from_plain(Readings, json.loads(line)) for line in self._unread]
        self._unread.clear()
        newest = {
            name: value for step in steps for name, value in step._asdict().items() if value is not None
        }
        return Readings(**newest)._replace(tag_reads=tuple(read for step in steps for read in step.tag_reads))

    def drive(self, command: DriveCommand) -> None:
        if self._writer:
            send_line(self._writer, [time.monotonic(), to_plain(command._replace(released=()))])

    async def close(self) -> None:
        if self._listener:
            self._listener.cancel()
            await asyncio.wait([self._listener])

    async def _listen(self) -> None:
        while True:
            with contextlib.suppress(OSError, EOFError):
                reader, writer = await asyncio.open_unix_connection(self._options.floor, limit=MAX_LINE_BYTES)
                with contextlib.closing(writer):
                    send_line(writer, [self.part, self._options.vehicle])
                    self._writer = writer
                    while True:
                        self._unread.append(await reader.readuntil())
                        self._heard.set()
            self._writer = None
            await asyncio.sleep(RECONNECT_S)


class SimulatedLamps(SimulatedDriver):
    """For the agent of a vehicle that steers itself, so that the referee sees its display."""

    part = "lamps"
