"""Turns a scan, as real scanners send it, into clean beams and points."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.drivers.interface import Scan
from schemas.config.docking import Mount
from schemas.geometry import Pose

Floats = NDArray[np.float64]

NEAREST_M = 0.02


class Beams(NamedTuple):
    """Every beam of a scan, anticlockwise, in the vehicle's frame."""

    origin: Floats
    """The scanner's position."""
    angles: Floats
    """Rising evenly, and so not wrapped."""
    directions: Floats
    """Unit vectors, one a row."""
    ranges: Floats
    """NaN where there was no echo, which may mean far, dark or too near."""

    @property
    def points(self) -> Floats:
        """The echoes, one a row."""
        seen = ~np.isnan(self.ranges)
        return self.origin + self.directions[seen] * self.ranges[seen, None]


def clean_beams(scan: Scan, mount: Mount) -> Beams:
    """Angles come from the first angle and the increment alone, so a count off by one does no harm."""
    first, step = scan.angle_min, scan.angle_increment
    ranges = np.asarray(scan.ranges, dtype=np.float64)
    if not (math.isfinite(first) and math.isfinite(step)) or step == 0:
        first, step, ranges = 0.0, 1.0, ranges[:0]
    if mount.upside_down:
        first, step = -first, -step
    if step < 0:
        first, step, ranges = first + step * (len(ranges) - 1), -step, ranges[::-1]
    # Many drivers report their greatest range for no echo, and some leave the limits at zero.
    limit_m = scan.range_max if scan.range_max > 0 else math.inf
    valid = (ranges > 0) & (ranges < limit_m) & ~(ranges < scan.range_min)
    if mount.no_return_m is not None:
        valid &= np.abs(ranges - mount.no_return_m) > 1e-4
    angles, directions = _fan(first + mount.pose.heading, step, len(ranges))
    return Beams(np.array(mount.pose[:2]), angles, directions, np.where(valid, ranges, np.nan))


def with_near_echoes(scan: Scan) -> Scan:
    """By ROS's REP 117, -inf is too near to measure. It has no shape to fit, but it is in the way."""
    ranges = np.asarray(scan.ranges, dtype=np.float64)
    if not (too_near := ranges == -math.inf).any():
        return scan
    nearest_m = scan.range_min if scan.range_min > NEAREST_M else NEAREST_M
    return scan._replace(ranges=np.where(too_near, nearest_m, ranges))


def to_parent(frame: Pose, points: Floats) -> Floats:
    """`Pose.compose` for an array whose last axis is x, y."""
    cos, sin = math.cos(frame.heading), math.sin(frame.heading)
    moved: Floats = points @ np.array(((cos, sin), (-sin, cos))) + frame[:2]
    return moved


def to_local(frame: Pose, points: Floats) -> Floats:
    """`Pose.relative` for an array whose last axis is x, y."""
    cos, sin = math.cos(frame.heading), math.sin(frame.heading)
    moved: Floats = (points - frame[:2]) @ np.array(((cos, -sin), (sin, cos)))
    return moved


@lru_cache(maxsize=16)
def _fan(first: float, step: float, count: int) -> tuple[Floats, Floats]:
    angles = first + step * np.arange(count, dtype=np.float64)
    directions = np.column_stack((np.cos(angles), np.sin(angles)))
    angles.flags.writeable = directions.flags.writeable = False
    return angles, directions
