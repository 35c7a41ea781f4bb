"""The process that holds the simulated floor: `python -m sim.floor_server PLAN`.

Drivers connect as sim.remote describes. Whoever started the floor connects as "control", and gets one line in
answer to each request.
"""

import asyncio
import contextlib
import gc
import json
import sys
import time
from pathlib import Path
from typing import Any

from edge.drivers.interface import DriveCommand, Readings
from edge.runtime.logs import start_logging
from edge.runtime.plain import from_plain, to_plain
from schemas.config.core import CoreConfig
from schemas.errors import InputError
from sim.live_floor import LiveFloor
from sim.live_plan import FloorPlan
from sim.remote import MAX_LINE_BYTES, SimulatedDriver, send_line
from sim.world import STEP_S


class FloorServer:
    def __init__(self, floor: LiveFloor) -> None:
        self._floor = floor
        self._bases: dict[str, asyncio.StreamWriter] = {}

    async def keep_time(self) -> None:
        floor = self._floor
        while True:
            await asyncio.sleep(min(STEP_S, floor.due_s - time.monotonic()))
            if time.monotonic() < floor.due_s:
                continue
            floor.step()
            # While it catches up, it sends only tag reads: the next step outdates all else.
            is_in_time = time.monotonic() < floor.due_s
            for name, writer in self._bases.items():
                readings = floor.read(name, with_scan=is_in_time)
                if readings and (is_in_time or readings.tag_reads):
                    send_line(writer, to_plain(readings))

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, EOFError, asyncio.CancelledError):
            match json.loads(await reader.readuntil()):
                case "control":
                    while True:
                        answer = self._answer(json.loads(await reader.readuntil()))
                        writer.write(json.dumps(answer).encode() + b"\n")
                        await writer.drain()
                case ["lamps", str(name)]:
                    send_line(writer, to_plain(Readings()))
                    while True:
                        self._floor.show(name, (await _next_command(reader))[1].display)
                case ["base", str(name)]:
                    self._bases[name] = writer
                    self._floor.begin(time.monotonic())
                    while True:
                        self._floor.command(name, *await _next_command(reader))

    def _answer(self, request: list[Any]) -> dict[str, Any]:
        floor, obstacles = self._floor, self._floor.world.obstacles
        try:
            match request:
                case ["state", is_troubled]:
                    floor.is_troubled = is_troubled
                    return floor.state()
                case ["vehicle", config]:
                    floor.add_vehicle(CoreConfig.model_validate(config))
                case ["remove", name]:
                    floor.remove_vehicle(name)
                case ["obstacle", x, y]:
                    obstacles.add_obstacle((x, y))
                case ["person", x, y]:
                    obstacles.add_person((x, y))
                case ["clear"]:
                    obstacles.clear()
                case _:
                    raise InputError(f"the floor cannot do {request}")
        except InputError as error:
            return {"refusal": str(error)}
        return {}


async def _next_command(reader: asyncio.StreamReader) -> tuple[float, DriveCommand]:
    given_s, command = json.loads(await reader.readuntil())
    return given_s, from_plain(DriveCommand, command)


async def run_floor(plan: FloorPlan) -> None:
    # Written line by line, so that the trace is whole however the process ends.
    with plan.trace.open("w", 1, "utf-8", newline="\n") if plan.trace else contextlib.nullcontext() as trace:
        server = FloorServer(LiveFloor(plan, trace))
        gc.freeze()
        async with await asyncio.start_unix_server(server.serve, plan.socket, limit=MAX_LINE_BYTES):
            await asyncio.gather(server.keep_time(), *(_steer_itself(plan, name) for name in plan.vda5050))


async def _steer_itself(plan: FloorPlan, name: str) -> None:
    from sim.vda5050 import run_vehicle  # Most floors need no MQTT.

    (vehicle,) = (config.vehicle for config in plan.vehicles if config.name == name and config.vehicle)
    await run_vehicle(
        plan.vda5050[name], vehicle, SimulatedDriver({"floor": str(plan.socket), "vehicle": name})
    )


if __name__ == "__main__":
    start_logging("floor")
    asyncio.run(run_floor(FloorPlan.model_validate_json(Path(sys.argv[1]).read_bytes())))
