"""Passes the page's demo controls on to the demo that started this observer."""

import asyncio
import http.client
import json
import os
from typing import Literal
from urllib.parse import urlsplit

from fastapi import APIRouter, HTTPException, Request, Response

TIMEOUT_S = 30

Control = Literal["vehicle", "obstacle", "person", "clear", "loss", "kill", "freeze", "start"]

router = APIRouter(prefix="/demo", tags=["demo"])


class Demo:
    def __init__(self, control_url: str) -> None:
        self._address = urlsplit(control_url).netloc

    async def ask(self, method: str, path: str, body: bytes | None = None) -> Response:
        return await asyncio.to_thread(self._forward, method, path, body)

    async def take_away(self, name: str) -> None:
        """Nobody can carry a simulated vehicle off the floor by hand."""
        answer = await self.ask("POST", "/take-away", json.dumps({"name": name}).encode())
        if answer.status_code != 200:
            raise HTTPException(502, f"the demo could not take {name} off its floor, so it was not removed")

    def _forward(self, method: str, path: str, body: bytes | None) -> Response:
        headers = {"Content-Type": "application/json"}
        if token := os.environ.get("GIVEWAY_DEMO_TOKEN"):
            headers["Authorization"] = f"Bearer {token}"
        connection = http.client.HTTPConnection(self._address, timeout=TIMEOUT_S)
        try:
            connection.request(method, path, body, headers)
            answer = connection.getresponse()
            return Response(answer.read(), answer.status, media_type="application/json")
        except (OSError, http.client.HTTPException) as error:
            raise HTTPException(502, f"the demo does not answer: {error}") from None
        finally:
            connection.close()


@router.get("/state")
async def demo_state(request: Request) -> Response:
    """The loss, the processes, and the crates, obstacles and people as they truly are."""
    demo: Demo = request.app.state.demo
    return await demo.ask("GET", "/state")


@router.post("/{control}")
async def demo_control(control: Control, request: Request) -> Response:
    """The body is JSON: `x` and `y`, `loss`, or `name`."""
    demo: Demo = request.app.state.demo
    return await demo.ask("POST", f"/{control}", await request.body() or b"{}")
