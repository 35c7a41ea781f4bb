"""Runs an observer and its HTTP server on one event loop, until a signal ends them."""

import asyncio
import logging
import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp

from console.observer.service import Observer
from schemas.errors import InputError

MAX_CONNECTIONS = 256
SHUTDOWN_S = 2

log = logging.getLogger(__name__)


class HttpServer(uvicorn.Server):
    def __init__(self, app: ASGIApp) -> None:
        super().__init__(
            uvicorn.Config(
                app,
                lifespan="off",
                ws="none",
                log_config=None,
                log_level="warning",
                access_log=False,
                proxy_headers=False,
                server_header=False,
                limit_concurrency=MAX_CONNECTIONS,
                timeout_graceful_shutdown=SHUTDOWN_S,
            )
        )

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Uvicorn would raise the signal again, before the history is closed."""
        yield


def bind(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}:{port}: {cause}") from None


async def serve(observer: Observer, app: ASGIApp, listener: socket.socket) -> None:
    server = HttpServer(app)

    def finish(*_: object) -> None:
        server.should_exit = True

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, finish)
    await observer.operator.bus.start()
    watching = asyncio.create_task(observer.run())
    # A page that looks alive over a dead monitor would be worse than no page.
    watching.add_done_callback(finish)
    host, port = listener.getsockname()[:2]
    log.info("the page is at http://%s:%d/", f"[{host}]" if ":" in host else host, port)
    if not observer.may_command:
        log.warning(
            "%s lacks the role operator, so it only watches: it stops no vehicle", observer.operator.name
        )
    try:
        await server.serve([listener])
        if watching.done():
            watching.result()
    finally:
        watching.cancel()
        await asyncio.wait([watching])
        await observer.operator.bus.close()
