"""The page, the API and the routes for machines, behind one guard."""

import ipaddress
import mimetypes
import sqlite3
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client.exposition import choose_encoder
from starlette.types import ASGIApp

import console
from console.observer.api import demo, jobs, maps, records, vehicles
from console.observer.api.guard import Guard
from console.observer.maps import UnknownError
from console.observer.metrics import registry_of
from console.observer.service import Observer
from console.observer.views import View
from console.operator import UnansweredError
from schemas.errors import InputError

WEB = Path(console.__file__).parent / "web"
PREFIX = "/api/v1"


class Problem(View):
    detail: str


class Session(View):
    demo: bool
    token: str | None
    """Only in the demo, and only to this machine."""


def build_app(observer: Observer, token: str, host_names: Iterable[str], demo_control: str | None) -> ASGIApp:
    # Windows may have scripts registered as plain text, and browsers refuse such modules.
    mimetypes.add_type("text/javascript", ".js")
    app = FastAPI(
        title="Giveway observer",
        version=version("giveway"),
        description='Metres, seconds and radians. Times count from 1970. An error is `{"detail": text}`.',
        # FastAPI's own documentation pages load their scripts from the internet.
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        responses={"4XX": {"model": Problem}},
    )
    app.state.observer = observer
    app.state.demo = demo.Demo(demo_control) if demo_control else None
    for router in (vehicles.router, records.router, maps.router, jobs.router):
        app.include_router(router, prefix=PREFIX)
    if demo_control:
        app.include_router(demo.router, prefix=PREFIX)
    app.include_router(_page_routes(token if demo_control else None))
    app.include_router(_health_routes(observer))
    app.mount("/static", StaticFiles(directory=WEB))
    for error in (InputError, RequestValidationError, sqlite3.Error):
        app.add_exception_handler(error, _explain)
    return Guard(app, token, host_names)


def _page_routes(demo_token: str | None) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.api_route("/", methods=["GET", "HEAD"])
    async def page() -> FileResponse:
        return FileResponse(WEB / "index.html")

    @router.get(f"{PREFIX}/session")
    async def session(request: Request) -> Session:
        is_local = request.client is not None and ipaddress.ip_address(request.client.host).is_loopback
        return Session(demo=demo_token is not None, token=demo_token if is_local else None)

    return router


def _health_routes(observer: Observer) -> APIRouter:
    router = APIRouter(tags=["health"], default_response_class=PlainTextResponse)
    registry = registry_of(observer)

    @router.get("/healthz")
    async def health() -> str:
        return "ok\n"

    @router.get("/readyz")
    async def readiness() -> Response:
        """503, with the cause, while NATS cannot be reached or the history cannot be written."""
        link = observer.operator.bus.link
        if not link.connected:
            return PlainTextResponse(f"not connected to NATS: {link.last_error or 'still dialling'}\n", 503)
        if trouble := observer.history.trouble:
            return PlainTextResponse(f"cannot write the history: {trouble}\n", 503)
        return PlainTextResponse("ready\n")

    @router.get("/metrics")
    async def metrics(request: Request) -> Response:
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(registry), media_type=content_type)

    return router


async def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        slips = (f"{'.'.join(map(str, slip['loc']))}: {slip['msg']}" for slip in error.errors()[:5])
        return JSONResponse({"detail": "; ".join(slips)}, 422)
    if isinstance(error, sqlite3.Error):
        return JSONResponse({"detail": f"the history cannot be used: {error}"}, 503)
    status = 404 if isinstance(error, UnknownError) else 504 if isinstance(error, UnansweredError) else 422
    return JSONResponse({"detail": str(error)}, status)
