"""Generated from schemas/proto/command.proto, which describes each field. Do not edit."""

from __future__ import annotations

from typing import NamedTuple


class Command(NamedTuple):
    id: str = ""
    action: Action | None = None


class GoTo(NamedTuple):
    goal: str = ""
    priority: int = 0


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


Action = GoTo | Pause | Resume | EndTrip | Stop | Reset | RemoveVehicle
