"""Routes for the fleet and its vehicles."""

import time
from typing import Literal

from fastapi import APIRouter, Request
from pydantic import Field

from console.observer import views
from console.observer.api.common import WRITES, Before, Limit, TheObserver
from console.observer.fleet import Member
from console.observer.maps import UnknownError
from console.observer.service import Observer
from console.operator import Answers
from console.operator_actions import ACTIONS, FLEET_ACTIONS, NothingHeldError, remove_vehicle
from edge.perception.events import cause_in_words
from schemas.errors import InputError
from schemas.messages.command import Action, GoTo
from schemas.model import Model
from schemas.places import EVERYONE, addressee
from schemas.spelling import quoted, suggestion

router = APIRouter(tags=["vehicles"])


class Destination(Model):
    goal: str = Field(min_length=1, max_length=500)
    """A station's name, or a node's id."""
    priority: int = Field(default=0, ge=0, le=9)


@router.get("/live")
async def live(observer: TheObserver) -> views.Live:
    """All that the page's map shows, at one instant."""
    return views.Live(
        time_s=time.time(),
        started_s=observer.started_s,
        bus_connected=observer.operator.bus.link.connected,
        map=observer.maps.active_name,
        maps_edition=observer.maps.edition,
        site_revision=observer.maps.active_site.revision,
        jobs_done=observer.jobs_done,
        vehicles=await list_vehicles(observer),
        panels=views.panel_views(observer.fleet),
        objects=[
            views.Sighting(kind=seen.kind.name.lower(), shape=seen.shape)
            for seen in observer.picture.objects()
        ],
        events=[
            views.Event(
                cause=cause_in_words(event.denm.cause), originator=event.denm.originator, area=event.area
            )
            for event in observer.events.active
        ],
        alerts=list(observer.alerts.active.values()),
    )


@router.get("/vehicles")
async def list_vehicles(observer: TheObserver) -> list[views.Vehicle]:
    """Every vehicle and roadside host that has reported and has not been removed."""
    return [
        views.vehicle_view(observer.fleet, member) for _, member in sorted(observer.fleet.members.items())
    ]


@router.get("/vehicles/{name}")
async def get_vehicle(observer: TheObserver, name: str) -> views.Vehicle:
    return views.vehicle_view(observer.fleet, _member(observer, name))


@router.get("/vehicles/{name}/log")
async def get_state_log(
    observer: TheObserver, name: str, limit: Limit = 100, before: Before = None
) -> list[views.StateChange]:
    changes = observer.register.log(name, limit, before)
    if not changes:
        _member(observer, name)
    return changes


@router.post("/vehicles/{name}/go-to", **WRITES)
async def send_vehicle(observer: TheObserver, name: str, destination: Destination) -> views.Answers:
    return await _command(observer, name, GoTo(destination.goal, destination.priority))


@router.post("/vehicles/{name}/remove", **WRITES)
async def remove(observer: TheObserver, request: Request, name: str) -> views.Answers:
    """Vouches that a silent vehicle is off the floor, so that witnesses free what it held."""
    member, demo = observer.fleet.members.get(name), request.app.state.demo
    try:
        answers = await remove_vehicle(observer.operator, name, demo.take_away if demo else None)
    except NothingHeldError:
        if member is None:
            raise
        answers = Answers([observer.operator.name], {}, [])
    observer.forget(name)
    return views.Answers(**answers._asdict())


@router.post("/vehicles/{name}/{action}", **WRITES)
async def command_vehicle(
    observer: TheObserver, name: str, action: Literal["pause", "resume", "end-trip", "stop", "reset"]
) -> views.Answers:
    """`resume` undoes `pause`. Only `reset` undoes `stop`, or the stop that follows an alert."""
    return await _command(observer, name, ACTIONS[action])


@router.post("/fleet/{action}", **WRITES)
async def command_fleet(observer: TheObserver, action: Literal["stop", "resume"]) -> views.Answers:
    """Pauses or resumes every vehicle. A vehicle that awaits a reset stays stopped."""
    known = observer.commandable(observer.fleet.members)
    expected = set(observer.fleet.reachable(tuple(known)))
    answers = await observer.operator.command(EVERYONE, FLEET_ACTIONS[action], expected)
    silent = [name for name in sorted(known) if name not in answers.accepted and name not in answers.refused]
    return views.Answers(**answers._replace(silent=silent)._asdict())


def _member(observer: Observer, name: str) -> Member:
    members = observer.fleet.members
    if name not in members:
        raise UnknownError(f"no vehicle {quoted(name)} has reported{suggestion(name, members)}")
    return members[name]


async def _command(observer: Observer, name: str, action: Action) -> views.Answers:
    if not observer.fleet.takes_commands(_member(observer, name)):
        raise InputError(f"{quoted(name)} takes no commands: it is a roadside host, or of another fleet")
    answers = await observer.operator.command(addressee(name), action, {name})
    return views.Answers(**answers._asdict())
