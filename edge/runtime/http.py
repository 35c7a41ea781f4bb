"""Just enough HTTP for a few routes on the event loop: a web framework would double an agent's size.

Being on the loop, a route reads the agent's state safely, and does not answer if the loop hangs.
"""

import asyncio
import contextlib
import os
from collections.abc import Awaitable, Callable, Mapping
from http import HTTPStatus
from typing import NamedTuple

from schemas.errors import InputError

MAX_REQUEST_BYTES = 8192
MAX_CLIENTS = 32
CLIENT_TIMEOUT_S = 30.0


class Request(NamedTuple):
    method: str
    path: str
    headers: Mapping[str, str]
    """By name in lower case."""
    body: bytes


class Response(NamedTuple):
    status: HTTPStatus
    body: bytes
    content_type: str = "text/plain; charset=utf-8"


Handler = Callable[[Request], Awaitable[Response]]


async def serve_http(host: str, port: int, handle: Handler) -> asyncio.Server:
    clients = asyncio.Semaphore(MAX_CLIENTS)

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            if not clients.locked():
                async with clients, asyncio.timeout(CLIENT_TIMEOUT_S):
                    request = await _read(reader)
                    _write(
                        writer, await handle(request) if request else Response(HTTPStatus.BAD_REQUEST, b"")
                    )
                    await writer.drain()

    try:
        return await asyncio.start_server(serve, host, port, limit=MAX_REQUEST_BYTES)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise InputError(f"cannot listen on {host}:{port}: {cause}") from None


async def _read(reader: asyncio.StreamReader) -> Request | None:
    try:
        first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode("latin-1").strip().split("\r\n")
        method, target, _ = first.split(" ")
        headers = {name.lower(): value.strip() for name, value in (line.split(":", 1) for line in lines)}
        length = int(headers.get("content-length", 0))
        if length > MAX_REQUEST_BYTES:
            return None
        return Request(method, target.partition("?")[0], headers, await reader.readexactly(length))
    except (ValueError, EOFError, asyncio.LimitOverrunError):
        return None


def _write(writer: asyncio.StreamWriter, response: Response) -> None:
    head = (
        f"HTTP/1.1 {response.status.value} {response.status.phrase}\r\n"
        f"Content-Type: {response.content_type}\r\n"
        f"Content-Length: {len(response.body)}\r\n"
        "Connection: close\r\n\r\n"
    )
    writer.write(head.encode() + response.body)
