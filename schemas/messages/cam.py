"""Generated from schemas/proto/cam.proto, which describes each field. Do not edit."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from schemas.messages.common import Patch


class Mobility(IntEnum):
    FREE = 0
    OCCUPIED = 1
    FIXED = 2


class Cam(NamedTuple):
    station_id: int = 0
    time_s: float = 0.0
    x: float = 0.0
    y: float = 0.0
    heading: float = 0.0
    speed_m_s: float = 0.0
    length_m: float = 0.0
    width_m: float = 0.0
    position_error_m: float = 0.0
    floor: tuple[Patch, ...] = ()
    intent: Intent | None = None
    sequence: int = 0


class Intent(NamedTuple):
    site_revision: int = 0
    steps: tuple[int, ...] = ()
    arrivals_s: tuple[float, ...] = ()
    arrival_offset_s: float = 0.0
    granted_steps: int = 0
    stop: int = 0
    radius_mm: int = 0
    ticket: int = 0
    rank: int = 0
    inherited_from: tuple[str, ...] = ()
    waits_for: str = ""
    waited_s: float = 0.0
    wanted: tuple[Patch, ...] = ()
    mobility: Mobility = Mobility(0)
