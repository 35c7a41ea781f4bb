"""Generated from schemas/proto/denm.proto, which describes each field. Do not edit."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from schemas.messages.common import Patch


class Termination(IntEnum):
    NONE = 0
    CANCELLED = 1
    NEGATED = 2


class Denm(NamedTuple):
    originator: str = ""
    sequence_number: int = 0
    station_id: int = 0
    time_s: float = 0.0
    detection_time_s: float = 0.0
    reference_time_s: float = 0.0
    validity_s: float = 0.0
    cause: int = 0
    sub_cause: int = 0
    linked_cause: int = 0
    area: Patch | None = None
    termination: Termination = Termination(0)
