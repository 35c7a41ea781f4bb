"""The floor's process, as whoever started it sees it."""

import asyncio
import json
from pathlib import Path
from typing import Any

from bus.process import ChildProcess
from console.fleet.processes import python_process
from schemas.errors import InputError
from sim.live_plan import FloorPlan

MAX_ANSWER_BYTES = 16 * 2**20


class Floor:
    def __init__(self, plan: FloorPlan, folder: Path) -> None:
        self._socket = plan.socket
        (folder / "floor.json").write_text(plan.model_dump_json(), "utf-8")
        self.process: ChildProcess = python_process(
            "floor", folder, "sim.floor_server", folder / "floor.json"
        )
        self._turn = asyncio.Lock()
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    async def ask(self, *request: object) -> dict[str, Any]:
        """Waits for a floor that is still starting."""
        # An asker that is cancelled must not leave its answer for the next one.
        answer = await asyncio.shield(self._exchange(request))
        if "refusal" in answer:
            raise InputError(answer["refusal"])
        return answer

    def close(self) -> None:
        self.process.kill()
        if self._streams:
            self._streams[1].close()

    async def _exchange(self, request: tuple[object, ...]) -> dict[str, Any]:
        async with self._turn:
            while self.process.running:
                try:
                    if self._streams is None:
                        self._streams = await asyncio.open_unix_connection(
                            self._socket, limit=MAX_ANSWER_BYTES
                        )
                        self._streams[1].write(b'"control"\n')
                    reader, writer = self._streams
                    writer.write(json.dumps(request).encode() + b"\n")
                    return dict(json.loads(await reader.readuntil()))
                except (OSError, EOFError):
                    await asyncio.sleep(0.05)
            return {
                "refusal": f"the simulated floor has ended: {self.process.last_words() or 'it was killed'}"
            }
