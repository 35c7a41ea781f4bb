"""A read of a known tag, with where odometry had the vehicle at that moment."""

from typing import NamedTuple

from schemas.geometry import Point, Pose


class Sighting(NamedTuple):
    uid: str
    tag: Point
    level: int | None
    odometry: Pose
