"""Passes the page's demo controls on to the demo that started this observer."""

import asyncio
import http.client
import os
from typing import Any, Literal
from urllib.parse import urlsplit

from fastapi import APIRouter, HTTPException, Request, Response

TIMEOUT_S = 30

Control = Literal["vehicle", "obstacle", "person", "clear", "loss", "kill", "freeze", "start"]


def demo_routes(control_url: str) -> APIRouter:
    router = APIRouter(prefix="/demo", tags=["demo"])
    target = urlsplit(control_url)

    def forward(method: str, path: str, body: bytes | None) -> Response:
        headers: dict[str, Any] = {"Content-Type": "application/json"}
        if token := os.environ.get("GIVEWAY_DEMO_TOKEN"):
            headers["Authorization"] = f"Bearer {token}"
        connection = http.client.HTTPConnection(target.netloc, timeout=TIMEOUT_S)
        try:
            connection.request(method, path, body, headers)
            answer = connection.getresponse()
            return Response(answer.read(), answer.status, media_type="application/json")
        except (OSError, http.client.HTTPException) as error:
            raise HTTPException(502, f"the demo does not answer: {error}") from None
        finally:
            connection.close()

    @router.get("/state")
    async def demo_state() -> Response:
        """The loss, the processes, and the crates, obstacles and people as they truly are."""
        return await asyncio.to_thread(forward, "GET", "/state", None)

    @router.post("/{control}")
    async def demo_control(control: Control, request: Request) -> Response:
        """The body is JSON: `x` and `y`, `loss`, or `name`."""
        return await asyncio.to_thread(forward, "POST", f"/{control}", await request.body() or b"{}")

    return router
