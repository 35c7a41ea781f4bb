"""Generated from schemas/proto/status.proto, which describes each field. Do not edit."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from schemas.messages.common import Patch


class State(IntEnum):
    STARTING = 0
    LOCALISING = 1
    IDLE = 2
    DRIVING = 3
    WAITING = 4
    GIVING_WAY = 5
    DOCKING = 6
    CHARGING = 7
    PAUSED = 8
    STOPPED = 9
    FAULT = 10
    ROADSIDE = 11


class Alert(NamedTuple):
    kind: str = ""
    text: str = ""
    vehicles: tuple[str, ...] = ()
    x: float = 0.0
    y: float = 0.0


class Absentee(NamedTuple):
    vehicle: str = ""
    boot: int = 0
    removed: bool = False
    floor: tuple[Patch, ...] = ()


class SeatStatus(NamedTuple):
    district: str = ""
    epoch: int = 0
    panel: tuple[str, ...] = ()
    absentees: tuple[Absentee, ...] = ()


class Trip(NamedTuple):
    id: str = ""
    goal: str = ""
    job_id: str = ""


class TourProgress(NamedTuple):
    revision: int = 0
    id: int = 0
    done: int = 0
    failure: str = ""
    active: bool = False
    paused: bool = False


class Status(NamedTuple):
    time_s: float = 0.0
    label: str = ""
    state: State = State(0)
    reason: str = ""
    waiting_for: tuple[str, ...] = ()
    waiting_s: float = 0.0
    located: bool = False
    x: float = 0.0
    y: float = 0.0
    heading: float = 0.0
    speed_m_s: float = 0.0
    position_error_m: float = 0.0
    vehicle_type: str = ""
    length_m: float = 0.0
    width_m: float = 0.0
    max_speed_m_s: float = 0.0
    virtual: bool = False
    loaded: bool = False
    battery: float | None = None
    floor: tuple[Patch, ...] = ()
    route: tuple[float, ...] = ()
    trip: Trip | None = None
    last_arrival: Trip | None = None
    jobs_done: int = 0
    seats: tuple[SeatStatus, ...] = ()
    alerts: tuple[Alert, ...] = ()
    site_revision: int = 0
    manoeuvring: bool = False
    boot: int = 0
    heading_error_rad: float = 0.0
    tour: TourProgress | None = None
    acceleration_m_s2: float = 0.0
