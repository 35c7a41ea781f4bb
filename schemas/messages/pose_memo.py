"""Generated from schemas/proto/pose_memo.proto, which describes each field. Do not edit."""

from __future__ import annotations

from typing import NamedTuple


class PoseMemo(NamedTuple):
    mean: tuple[float, ...] = ()
    covariance: tuple[float, ...] = ()
    odometry: tuple[float, ...] = ()
    reach_m: float = 0.0
    reach_rad: float = 0.0
