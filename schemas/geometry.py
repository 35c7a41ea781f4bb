"""Poses, and the patches of floor that claims are made of."""

import math
from typing import NamedTuple

from schemas.messages.common import Patch

Point = tuple[float, float]


class Pose(NamedTuple):
    x: float
    y: float
    heading: float

    def compose(self, local: "Pose") -> "Pose":
        """Express `local`, given in this pose's frame, in the parent frame."""
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        return Pose(
            self.x + cos * local.x - sin * local.y,
            self.y + sin * local.x + cos * local.y,
            wrap_angle(self.heading + local.heading),
        )

    def relative(self, other: "Pose") -> "Pose":
        """Express `other`, given in the parent frame, in this pose's frame."""
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        dx, dy = other.x - self.x, other.y - self.y
        return Pose(cos * dx + sin * dy, cos * dy - sin * dx, wrap_angle(other.heading - self.heading))


def wrap_angle(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


def capsule(start: Point, end: Point, radius_m: float) -> Patch:
    """The floor within `radius_m` of a segment, with a millimetre more for the rounding of its ends."""
    return Patch(
        round(start[0] * 1000),
        round(start[1] * 1000),
        round(end[0] * 1000),
        round(end[1] * 1000),
        math.ceil(radius_m * 1000) + 1,
    )


def disc(centre: Point, radius_m: float) -> Patch:
    return capsule(centre, centre, radius_m)


def squared_distance_to_segment(x: float, y: float, x1: float, y1: float, x2: float, y2: float) -> float:
    dx, dy, px, py = x2 - x1, y2 - y1, x - x1, y - y1
    along = px * dx + py * dy
    if along <= 0:
        return px * px + py * py
    squared_length = dx * dx + dy * dy
    if along >= squared_length:
        return (x - x2) ** 2 + (y - y2) ** 2
    across = px * dy - py * dx
    return across * across / squared_length


def overlaps(a: Patch, b: Patch) -> bool:
    """Whether two patches share floor. Touching is not sharing."""
    ax1, ay1, ax2, ay2, a_radius = a
    bx1, by1, bx2, by2, b_radius = b
    reach = a_radius + b_radius
    # Nearly every pair is far apart, which the boxes round them show cheaply.
    if abs(ax1 + ax2 - bx1 - bx2) >= abs(ax2 - ax1) + abs(bx2 - bx1) + 2 * reach:
        return False
    if abs(ay1 + ay2 - by1 - by2) >= abs(ay2 - ay1) + abs(by2 - by1) + 2 * reach:
        return False
    limit = reach * reach
    return (
        squared_distance_to_segment(ax2, ay2, bx1, by1, bx2, by2) < limit
        or squared_distance_to_segment(ax1, ay1, bx1, by1, bx2, by2) < limit
        or squared_distance_to_segment(bx1, by1, ax1, ay1, ax2, ay2) < limit
        or squared_distance_to_segment(bx2, by2, ax1, ay1, ax2, ay2) < limit
        or (_straddles(a, b) and _straddles(b, a))
    )


def _straddles(a: Patch, b: Patch) -> bool:
    dx, dy = a.x2_mm - a.x1_mm, a.y2_mm - a.y1_mm
    first = dx * (b.y1_mm - a.y1_mm) - dy * (b.x1_mm - a.x1_mm)
    second = dx * (b.y2_mm - a.y1_mm) - dy * (b.x2_mm - a.x1_mm)
    return first * second < 0


def depth_m(patch: Patch, x: float, y: float) -> float:
    """How far inside the patch a point lies; negative outside it."""
    x1, y1, x2, y2, radius = patch
    return (radius - math.sqrt(squared_distance_to_segment(x * 1000, y * 1000, x1, y1, x2, y2))) / 1000


def covers(outer: Patch, inner: Patch) -> bool:
    """Whether all of `inner` lies in `outer`."""
    x1, y1, x2, y2, radius = outer
    slack = radius - inner.radius_mm
    return (
        slack >= 0
        and squared_distance_to_segment(inner.x1_mm, inner.y1_mm, x1, y1, x2, y2) <= slack * slack
        and squared_distance_to_segment(inner.x2_mm, inner.y2_mm, x1, y1, x2, y2) <= slack * slack
    )
