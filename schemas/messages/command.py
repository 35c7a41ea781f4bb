"""Generated from schemas/proto/command.proto, which describes each field. Do not edit."""

from __future__ import annotations

from typing import NamedTuple


class Command(NamedTuple):
    id: str = ""
    action: Action | None = None


class GoTo(NamedTuple):
    goal: str = ""
    priority: int = 0


class Tour(NamedTuple):
    revision: int = 0
    id: int = 0
    skipped: int = 0
    calls: tuple[Call, ...] = ()
    open: bool = False
    paused: bool = False


class Call(NamedTuple):
    node: str = ""
    max_speed_m_s: float = 0.0
    heading: float | None = None
    pick: str = ""
    drop: str = ""


class Pause(NamedTuple):
    pass


class Resume(NamedTuple):
    pass


class EndTrip(NamedTuple):
    pass


class Stop(NamedTuple):
    reason: str = ""


class Reset(NamedTuple):
    pass


class RemoveVehicle(NamedTuple):
    vehicle: str = ""
    boot: int = 0


class Reply(NamedTuple):
    command_id: str = ""
    refusal: str = ""


Action = GoTo | Pause | Resume | EndTrip | Stop | Reset | RemoveVehicle | Tour
