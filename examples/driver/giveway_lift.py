"""A driver for a made-up controller on a TCP port, which moves a lift and measures the battery.

The controller prints lines such as `up 87` (the lift, and the charge in percent) many times a second.
It takes lines such as `down 300`: move the lift that way, but for no longer than 300 ms.
"""

import asyncio
import contextlib
import time
from typing import Any

from edge.drivers.interface import DriveCommand, Lift, Readings
from schemas.documents import validate
from schemas.model import Model

RECONNECT_S = 0.5
MAX_LINE_BYTES = 256


class LiftOptions(Model):
    host: str = "127.0.0.1"
    port: int
    stale_after_s: float = 0.5


class LiftDriver:
    def __init__(self, options: dict[str, Any]) -> None:
        # Check the options here and touch no hardware: a mistake then ends the agent with one clear message.
        self._options = validate(LiftOptions, options, "lift")
        self._newest = Readings()
        self._heard_s = float("-inf")
        self._writer: asyncio.StreamWriter | None = None
        self._listener: asyncio.Task[None] | None = None

    async def start(self) -> None:
        self._listener = asyncio.create_task(self._listen())

    def read(self, now_s: float) -> Readings:
        # An old reading must never pass for a new one. Any fault stops the vehicle and raises an alert.
        if now_s - self._heard_s > self._options.stale_after_s:
            return Readings(faults=("the lift controller does not answer",))
        return self._newest

    def drive(self, command: DriveCommand) -> None:
        # The hardware is told when the command expires, so it stops even if the agent hangs.
        if command.lift and self._writer and not self._writer.transport.get_write_buffer_size():
            self._writer.write(f"{command.lift.value} {command.valid_s * 1000:.0f}\n".encode())

    async def close(self) -> None:
        if self._listener:
            self._listener.cancel()
            await asyncio.wait([self._listener])

    async def _listen(self) -> None:
        host, port = self._options.host, self._options.port
        while True:
            with contextlib.suppress(OSError, EOFError, asyncio.LimitOverrunError):
                reader, self._writer = await asyncio.open_connection(host, port, limit=MAX_LINE_BYTES)
                with contextlib.closing(self._writer):
                    while True:
                        self._take(
                            await asyncio.wait_for(reader.readuntil(), 4 * self._options.stale_after_s)
                        )
            self._writer = None
            await asyncio.sleep(RECONNECT_S)

    def _take(self, line: bytes) -> None:
        with contextlib.suppress(ValueError):
            lift, percent = line.decode().split()
            self._newest = Readings(lift=Lift(lift), battery=int(percent) / 100)
            self._heard_s = time.monotonic()
