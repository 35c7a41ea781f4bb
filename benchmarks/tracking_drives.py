"""Drives on which tracking is measured. The vehicle steers by its own estimate."""

import math
import random
from collections.abc import Iterator

import numpy as np
import shapely

from benchmarks.rfid_rig import Rig
from edge.localisation.localiser import Localiser
from schemas.geometry import Point, Pose, wrap_angle
from schemas.maps.graph import lane_points
from schemas.site import Site, Tag

CHI_SQUARED_99 = 9.21
"""With two degrees of freedom."""


def wander(rig: Rig, rng: random.Random, ticks: int, speed_m_s: float = 0.5) -> Iterator[None]:
    """Straights and arcs. It yields after each tick."""
    turn_rate_rad_s = 0.0
    for tick in range(ticks):
        if tick % 20 == 0:
            turn_rate_rad_s = rng.choice((0.0, rng.uniform(-0.8, 0.8)))
        rig.tick(speed_m_s, turn_rate_rad_s)
        yield


def follow(rig: Rig, points: list[Point], speed_m_s: float = 0.5) -> Iterator[None]:
    """Along a line of points that lie close together, for as long as there is an estimate."""
    for point in points:
        while rig.estimate and math.dist(rig.estimate.pose[:2], point) > 0.4:
            ahead = rig.estimate.pose.relative(Pose(*point, 0))
            rig.tick(speed_m_s, 2 * rig.speed_m_s * ahead.y / (ahead.x**2 + ahead.y**2))
            yield


def laps(site: Site, count: int) -> list[Point]:
    """Of a site that is one closed one-way circuit."""
    positions, onward = site.positions(), {lane.start: lane for lane in site.lanes}
    corners, lane = [], site.lanes[0]
    for _ in range(count * len(site.lanes)):
        corners += lane_points(lane, positions)[:-1]
        lane = onward[lane.end]
    return [(x, y) for x, y in shapely.LineString(corners).segmentize(0.05).coords]


def straight(length_m: float) -> list[Point]:
    return [(step / 20, 0.0) for step in range(round(20 * length_m))]


def lane_tags(spacing_m: float, length_m: float, aside_m: float = 0.04) -> list[Tag]:
    """A patch to start on at the origin, and then single tags along the x axis, on alternate sides."""
    places = [(x / 10, y / 10) for x in range(-2, 3) for y in range(-2, 3)]
    places += [(0.2 + n * spacing_m, (-1) ** n * aside_m) for n in range(1, int(length_m / spacing_m) + 1)]
    return [Tag(uid=f"{number:016X}", x=x, y=y) for number, (x, y) in enumerate(places)]


def is_inside_ellipse(localiser: Localiser, truth: Pose) -> bool:
    """Whether the true position is inside the 99% ellipse."""
    belief = localiser.belief
    assert belief
    offset = belief.mean[:2] - truth[:2]
    return bool(offset @ np.linalg.solve(belief.covariance[:2, :2], offset) <= CHI_SQUARED_99)


class DeadReckoning:
    """The baseline: odometry alone, from the true start."""

    def __init__(self, rig: Rig) -> None:
        assert rig.readings.odometry
        self._rig, self._start, self._start_odometry = rig, rig.pose, rig.readings.odometry.pose

    def errors(self) -> tuple[float, float]:
        assert self._rig.readings.odometry
        pose = self._start.compose(self._start_odometry.relative(self._rig.readings.odometry.pose))
        return math.dist(pose[:2], self._rig.pose[:2]), abs(wrap_angle(pose.heading - self._rig.pose.heading))
