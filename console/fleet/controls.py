"""The page's ways of making trouble. The observer passes them on, with a token that only it was given."""

import json
import secrets
from http import HTTPStatus
from typing import Any

from pydantic import Field

from console.fleet.local import LocalFleet
from edge.runtime.http import Request, Response
from schemas.documents import decode_text, parse_tree, validate
from schemas.errors import InputError
from schemas.model import Model


class _Spot(Model):
    x: float
    y: float


class _Loss(Model):
    loss: float = Field(ge=0, le=1)


class _Named(Model):
    name: str


class Controls:
    def __init__(self, fleet: LocalFleet) -> None:
        self._fleet = fleet
        self.token = secrets.token_urlsafe(24)

    async def answer(self, request: Request) -> Response:
        offered = request.headers.get("authorization", "")
        if not secrets.compare_digest(offered.encode(), f"Bearer {self.token}".encode()):
            return _json(HTTPStatus.UNAUTHORIZED, {"detail": "the demo answers only its own observer"})
        try:
            if not self._fleet.state:
                await self._fleet.look()
            if (request.method, request.path) == ("GET", "/state"):
                return _json(HTTPStatus.OK, self._state())
            if request.method != "POST":
                raise InputError(f"{request.path} takes POST")
            control = request.path.removeprefix("/")
            content = parse_tree(decode_text(request.body or b"{}", control), control)
            return _json(HTTPStatus.OK, await self._act(control, content))
        except InputError as error:
            return _json(HTTPStatus.UNPROCESSABLE_ENTITY, {"detail": str(error)})

    async def _act(self, control: str, content: object) -> dict[str, Any]:
        fleet = self._fleet
        match control:
            case "vehicle":
                return {"name": await fleet.add_virtual_vehicle()}
            case "obstacle" | "person":
                spot = validate(_Spot, content, control)
                await fleet.drop(control, spot.x, spot.y)
            case "clear":
                await fleet.floor.ask("clear")
            case "loss":
                fleet.network.degrade(loss=validate(_Loss, content, control).loss)
            case "kill":
                fleet.process(validate(_Named, content, control).name).kill()
            case "freeze":
                fleet.process(validate(_Named, content, control).name).freeze()
            case "start":
                fleet.start(validate(_Named, content, control).name)
            case "take-away":
                await fleet.take_away(validate(_Named, content, control).name)
            case _:
                raise InputError(f"the demo has no control called {control!r}")
        return {}

    def _state(self) -> dict[str, Any]:
        fleet = self._fleet
        agents = {name: agent for name, agent in fleet.agents.items() if name not in fleet.taken_away}
        processes = {
            kind: [{"name": one.name, "running": one.running, "frozen": one.frozen} for one in group.values()]
            for kind, group in (("agents", agents), ("servers", fleet.servers))
        }
        return {"loss": fleet.network.plan.loss, **processes, **fleet.state["things"]}


def _json(status: HTTPStatus, content: dict[str, Any]) -> Response:
    return Response(status, json.dumps(content).encode(), "application/json")
