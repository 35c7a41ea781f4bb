"""Odometry at any recent moment, since every read has a time of its own."""

import math
from collections import deque
from itertools import pairwise

from edge.drivers.interface import Odometry
from schemas.geometry import Point, Pose, wrap_angle

_KEPT_SAMPLES = 32
# No vehicle's speeds change faster. A step that these cannot explain is a base that began counting afresh.
MAX_ACCELERATION_M_S2 = 4.0
_MAX_TURN_ACCELERATION_RAD_S2 = 20.0
_JUMP_M = 0.1
_JUMP_RAD = 0.5


def advance(pose: Pose, distance_m: float, turn_rad: float) -> Pose:
    """Along an arc."""
    half_rad = turn_rad / 2
    chord_m = distance_m * math.sin(half_rad) / half_rad if abs(half_rad) > 1e-6 else distance_m
    direction = pose.heading + half_rad
    return Pose(
        pose.x + chord_m * math.cos(direction),
        pose.y + chord_m * math.sin(direction),
        wrap_angle(pose.heading + turn_rad),
    )


def between(start: Pose, end: Pose, share: float) -> Pose:
    """The pose part of the way along the arc that joins two poses."""
    turn_rad = wrap_angle(end.heading - start.heading)
    dx, dy = end.x - start.x, end.y - start.y
    bulge = turn_rad * share * (1 - share) / 2
    return Pose(
        start.x + share * dx + bulge * dy,
        start.y + share * dy - bulge * dx,
        start.heading + share * turn_rad,
    )


def antenna_of(pose: Pose, offset_m: float) -> Point:
    return pose.x - offset_m * math.cos(pose.heading), pose.y - offset_m * math.sin(pose.heading)


def is_still(odometry: Odometry) -> bool:
    return abs(odometry.speed_m_s) < 0.005 and abs(odometry.turn_rate_rad_s) < 0.02


def has_jumped(earlier: Odometry, later: Odometry) -> bool:
    elapsed_s = later.stamp_s - earlier.stamp_s
    speed_m_s = max(abs(earlier.speed_m_s), abs(later.speed_m_s)) + MAX_ACCELERATION_M_S2 * elapsed_s / 2
    turn_rate_rad_s = max(abs(earlier.turn_rate_rad_s), abs(later.turn_rate_rad_s))
    turn_rate_rad_s += _MAX_TURN_ACCELERATION_RAD_S2 * elapsed_s / 2
    return (
        math.dist(earlier.pose[:2], later.pose[:2]) > speed_m_s * elapsed_s + _JUMP_M
        or abs(wrap_angle(later.pose.heading - earlier.pose.heading))
        > turn_rate_rad_s * elapsed_s + _JUMP_RAD
    )


class OdometryLog:
    def __init__(self) -> None:
        self._newest_first: deque[Odometry] = deque(maxlen=_KEPT_SAMPLES)

    def add(self, odometry: Odometry) -> None:
        self._newest_first.appendleft(odometry)

    def pose_at(self, stamp_s: float) -> Pose | None:
        """None for a time before the log's."""
        newest = self._newest_first[0]
        if stamp_s >= newest.stamp_s:
            ahead_s = stamp_s - newest.stamp_s
            return advance(newest.pose, newest.speed_m_s * ahead_s, newest.turn_rate_rad_s * ahead_s)
        for later, earlier in pairwise(self._newest_first):
            if stamp_s >= earlier.stamp_s:
                share = (stamp_s - earlier.stamp_s) / (later.stamp_s - earlier.stamp_s)
                return between(earlier.pose, later.pose, share)
        return None
