"""Generated from schemas/proto/cpm.proto, which describes each field. Do not edit."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from schemas.messages.common import Patch


class ObjectKind(IntEnum):
    UNKNOWN = 0
    OBSTACLE = 1
    PERSON = 2


class PerceivedObject(NamedTuple):
    id: int = 0
    kind: ObjectKind = ObjectKind(0)
    shape: Patch | None = None
    velocity_x_m_s: float = 0.0
    velocity_y_m_s: float = 0.0
    age_s: float = 0.0


class Cpm(NamedTuple):
    station_id: int = 0
    time_s: float = 0.0
    sequence: int = 0
    objects: tuple[PerceivedObject, ...] = ()
    cleared: tuple[Patch, ...] = ()
