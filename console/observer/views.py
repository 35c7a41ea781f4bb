"""What the HTTP API gives out. Times are seconds since 1970 on the observer's clock."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from console.observer.fleet import Fleet, Member

Patch = tuple[int, int, int, int, int]
"""In millimetres: x1, y1, x2, y2 and the radius round that segment."""


class View(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Vehicle(View):
    name: str
    label: str
    state: str
    reason: str
    """Why it is not moving."""
    waiting_for: tuple[str, ...]
    waiting_s: float
    in_contact: bool
    takes_commands: bool
    """False for a roadside host, and for another fleet's vehicle."""
    located: bool
    x: float
    y: float
    heading: float
    speed_m_s: float
    position_error_m: float
    pose_time_s: float
    type: str
    length_m: float
    width_m: float
    max_speed_m_s: float
    virtual: bool
    loaded: bool
    battery: float | None
    floor: list[Patch]
    """Granted."""
    route: list[float]
    """x, y, x, y and so on."""
    goal: str
    job_id: str
    jobs_done: int
    site_revision: int
    first_seen_s: float
    last_seen_s: float


class StateChange(View):
    id: int
    time_s: float
    state: str
    reason: str


class Trip(View):
    id: int
    vehicle: str
    goal: str
    job_id: str
    site_revision: int
    length_m: float
    width_m: float
    started_s: float
    ended_s: float | None
    outcome: Literal["driving", "arrived", "ended", "unknown"]
    """`ended` is short of its goal. `unknown` means that the observer missed its end."""
    distance_m: float


class TripWithTrack(Trip):
    track: list[tuple[float, float, float, float]]
    """Time, x, y and heading."""


class Alert(View):
    id: int
    kind: str
    vehicles: tuple[str, ...]
    text: str
    x: float
    y: float
    stops: bool
    """Whether its vehicles are told to stop until they are reset."""
    raised_s: float
    cleared_s: float | None = None
    acknowledged_s: float | None = None


class Panel(View):
    district: str
    epoch: int
    witnesses: tuple[str, ...]
    in_contact: list[str]


class Map(View):
    name: str
    active: bool
    revision: int | None
    """The site revision under which it was last active."""
    nodes: int
    lanes: int
    stations: int
    layers: list[str]
    stored_s: float


class StoredMap(Map):
    warnings: list[str]


class Answers(View):
    accepted: list[str]
    refused: dict[str, str]
    """The reason, by who refused."""
    silent: list[str]
    """Those who should have answered and did not. They may have acted all the same."""


JobState = Literal["open", "assigned", "picking", "carrying", "done", "failed", "cancelled"]


class Job(View):
    id: str
    pick: str
    drop: str
    priority: int
    vehicle: str
    """The only vehicle that may take it, if any."""
    vehicle_type: str
    state: JobState
    assigned_to: str
    reason: str
    """Why it failed."""
    stalled: bool
    """Its vehicle may have the load, and is silent."""


class Submission(View):
    accepted: list[Job]
    refused: dict[str, str]
    """The reason, by the job's id."""


class Sighting(View):
    kind: str
    shape: Patch


class Event(View):
    cause: str
    originator: str
    area: Patch


class Live(View):
    time_s: float
    started_s: float
    bus_connected: bool
    map: str
    maps_edition: int
    site_revision: int
    jobs_done: int
    vehicles: list[Vehicle]
    panels: list[Panel]
    objects: list[Sighting]
    """Obstacles and people, from CPMs."""
    events: list[Event]
    """From DENMs."""
    alerts: list[Alert]
    """Those still active."""


def vehicle_view(fleet: Fleet, member: Member) -> Vehicle:
    status, pose = member.status, member.pose
    return Vehicle(
        name=member.name,
        label=status.label or member.name,
        state=status.state.name.lower(),
        reason=status.reason,
        waiting_for=status.waiting_for,
        waiting_s=round(status.waiting_s, 1),
        in_contact=fleet.in_contact(member),
        takes_commands=fleet.takes_commands(member),
        located=status.located,
        x=round(pose.x, 3),
        y=round(pose.y, 3),
        heading=round(pose.heading, 3),
        speed_m_s=round(pose.speed_m_s, 2),
        position_error_m=round(status.position_error_m, 3),
        pose_time_s=round(pose.time_s + member.track.lag_s, 3),
        type=status.vehicle_type,
        length_m=status.length_m,
        width_m=status.width_m,
        max_speed_m_s=status.max_speed_m_s,
        virtual=status.virtual,
        loaded=status.loaded,
        battery=status.battery,
        floor=list(member.floor),
        route=_bends(status.route),
        goal=status.trip.goal if status.trip else "",
        job_id=status.trip.job_id if status.trip else "",
        jobs_done=status.jobs_done,
        site_revision=status.site_revision,
        first_seen_s=round(member.first_seen_s, 1),
        last_seen_s=round(member.last_seen_s, 1),
    )


def _bends(route: tuple[float, ...]) -> list[float]:
    """Without the points in the middle of a straight, which on a grid are nearly all."""
    points = list(zip(route[::2], route[1::2], strict=False))
    kept = points[:1]
    for (x0, y0), (x, y), (x1, y1) in zip(points, points[1:], points[2:], strict=False):
        if abs(x0 + x1 - 2 * x) + abs(y0 + y1 - 2 * y) > 0.001:
            kept.append((x, y))
    return [round(value, 2) for point in kept + points[1:][-1:] for value in point]


def panel_views(fleet: Fleet) -> list[Panel]:
    return [
        Panel(district=district, epoch=epoch, witnesses=panel, in_contact=fleet.reachable(panel))
        for district, epoch, panel, *_ in fleet.panels()
    ]
