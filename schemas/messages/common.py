"""Generated from schemas/proto/common.proto, which describes each field. Do not edit."""

from __future__ import annotations

from typing import NamedTuple


class Patch(NamedTuple):
    x1_mm: int = 0
    y1_mm: int = 0
    x2_mm: int = 0
    y2_mm: int = 0
    radius_mm: int = 0
