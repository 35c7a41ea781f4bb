"""What an agent tells its own host: metrics, health, readiness, and changes in the log."""

import asyncio
import logging
from http import HTTPStatus

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from bus.link import Link
from edge.runtime.core import Core
from edge.runtime.http import Request, Response
from edge.runtime.metrics import Metrics
from schemas.messages.status import State

REPORT_INTERVAL_S = 1.0
_UNREADY = (State.STARTING, State.LOCALISING, State.FAULT)
_ROUTINE = (State.IDLE, State.DRIVING, State.WAITING, State.GIVING_WAY, State.DOCKING)

log = logging.getLogger(__name__)


class Monitor:
    def __init__(self, core: Core, link: Link, metrics: Metrics) -> None:
        self._core, self._link, self._metrics = core, link, metrics

    async def answer(self, request: Request) -> Response:
        match request.method, request.path:
            case "GET", "/metrics":
                return Response(
                    HTTPStatus.OK, generate_latest(self._metrics.registry), CONTENT_TYPE_PLAIN_0_0_4
                )
            case "GET", "/healthz":
                return Response(HTTPStatus.OK, b"ok\n")
            case "GET", "/readyz":
                cause = self._why_unready()
                status = HTTPStatus.SERVICE_UNAVAILABLE if cause else HTTPStatus.OK
                return Response(status, f"{cause or 'ready'}\n".encode())
        return Response(HTTPStatus.NOT_FOUND, b"try GET /metrics, /healthz or /readyz\n")

    async def log_changes(self) -> None:
        state = None
        raised: set[str] = set()
        while True:
            status = self._core.status
            if status.state is not state:
                level = logging.DEBUG if status.state in _ROUTINE and state in _ROUTINE else logging.INFO
                name = status.state.name.lower()
                text = f"{name}: {status.reason}" if status.reason else name
                log.log(level, "%s", text, extra={"fields": {"state": name}})
            alerts = {alert.kind: alert.text for alert in status.alerts}
            for kind in sorted(alerts.keys() - raised):
                log.warning("%s", alerts[kind], extra={"fields": {"alert": kind}})
            for kind in sorted(raised - alerts.keys()):
                log.info("%s has cleared", kind, extra={"fields": {"cleared": kind}})
            state, raised = status.state, set(alerts)
            await asyncio.sleep(REPORT_INTERVAL_S)

    def _why_unready(self) -> str:
        status = self._core.status
        if not self._link.connected:
            return f"no NATS server: {self._link.last_error or 'connecting'}"
        if status.state in _UNREADY:
            return f"{status.state.name.lower()}: {status.reason}"
        return next((alert.text for alert in status.alerts if alert.kind == "no_majority"), "")
