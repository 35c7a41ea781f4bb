"""How a vehicle stands to the floor that it holds, and how one that is off its course gets back to a stop."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from edge.estimate import Estimate
from edge.traffic.atlas import Atlas
from edge.traffic.course import Leg
from edge.traffic.floor_plan import any_overlap, patches_along
from edge.traffic.terrain import Terrain
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point, Pose, capsule, depth_m, disc, squared_distance_to_segment, wrap_angle
from schemas.messages.common import Patch

AT_STOP_M = 0.1
"""From this near a stop, steering makes up the difference."""
APPROACH_M = 3.0
APPROACH_M_S = 0.5
BACKWARDS_S = 6.0
"""What it counts against an approach that it leads back along a one-way lane."""
RADIUS_STEP_MM = 25
STEERING_M = 0.01
SIDE_SLACK_M = 0.05


class Approach(NamedTuple):
    stop: int
    leg: Leg | None
    """None if the vehicle is at the stop."""


class Body:
    """The vehicle's shape, against patches of floor."""

    def __init__(self, vehicle: VehicleConfig) -> None:
        self.turning_radius_m = vehicle.turning_radius_m
        self._margin_m = vehicle.margin_m
        self.least_radius_mm = math.ceil((vehicle.turning_radius_m + vehicle.margin_m) * 1000)
        x, y = vehicle.length_m / 2, vehicle.width_m / 2
        self._corners = [Pose(along, across, 0.0) for along in (x, -x) for across in (y, -y)]

    def radius_mm(self, estimate: Estimate, off_line_m: float = 0.0) -> int:
        """Of the next patches. The error may grow before they are left. Few sizes keep caches small."""
        excess_m = 1.25 * estimate.error_m + STEERING_M + max(0.0, off_line_m - SIDE_SLACK_M) - self._margin_m
        return self.least_radius_mm + RADIUS_STEP_MM * max(0, math.ceil(excess_m * 1000 / RADIUS_STEP_MM))

    def turning_disc(self, estimate: Estimate) -> Patch:
        return disc(estimate.pose[:2], self.turning_radius_m + estimate.error_m + 0.003)

    def may_turn(self, estimate: Estimate, floor: Sequence[Patch]) -> bool:
        (x, y, _), needed_m = estimate.pose, self.turning_radius_m + estimate.error_m
        for patch in floor:  # noqa: SIM110 (on every tick, where a generator costs as much as the test)
            if depth_m(patch, x, y) >= needed_m:
                return True
        return False

    def is_inside(self, estimate: Estimate, floor: Sequence[Patch]) -> bool:
        if self.may_turn(estimate, floor):
            return True
        error_m = estimate.error_m + self.turning_radius_m * estimate.heading_error_rad
        corners = [estimate.pose.compose(corner) for corner in self._corners]
        return all(any(depth_m(patch, x, y) >= error_m for patch in floor) for x, y, _ in corners)


def approaches(
    atlas: Atlas, terrain: Terrain, pose: Pose, radius_mm: int, avoid: Sequence[Patch]
) -> list[Approach]:
    """The ways to a stop nearby that cross no wall and touch nothing in `avoid`, the quickest first."""
    roadmap, here = atlas.roadmap, pose[:2]
    near = [roadmap.steps[step] for step in roadmap.steps_near(disc(here, 0.0), APPROACH_M)]
    stops = sorted(
        {stop for step in near for stop in step[:2] if terrain.exits[stop]} or {s.head for s in near}
    )
    nearest = min(stops, key=lambda stop: math.dist(here, roadmap.stops[stop]), default=None)
    at_stop = []
    if nearest is not None and math.dist(here, roadmap.stops[nearest]) <= AT_STOP_M:
        # The other ways are still needed: a vehicle behind may hold the edge of this stop's floor.
        at_stop = [Approach(nearest, None)]
    ways: dict[int, tuple[tuple[Point, ...], float]]
    ways = {stop: ((here, roadmap.stops[stop]), BACKWARDS_S) for stop in stops}
    for step in near:
        if rest := _rest_of(step.points, here):
            ways[step.head] = (rest, 0.0)
    found = []
    for stop, (points, cost_s) in ways.items():
        if at_stop and math.dist(here, points[-1]) <= AT_STOP_M:
            continue
        length_m = sum(math.dist(*pair) for pair in pairwise(points))
        leg = Leg(
            points, patches_along(points, radius_mm), min(APPROACH_M_S, terrain.vehicle.max_speed_m_s), 0
        )
        # It may have stopped closer to something than it would plan to, so only the far end is judged.
        if length_m > APPROACH_M or any_overlap((capsule(points[-1], points[-1], radius_mm / 1000),), avoid):
            continue
        if any_overlap((capsule(here, points[-1], terrain.vehicle.width_m / 2),), avoid):
            continue
        if cost_s and atlas.crosses_wall(points, terrain.vehicle.width_m / 2):
            continue
        heading = math.atan2(points[1][1] - points[0][1], points[1][0] - points[0][0])
        cost_s += length_m / APPROACH_M_S + abs(wrap_angle(heading - pose.heading))
        found.append((cost_s, stop, leg))
    return at_stop + [Approach(stop, leg) for _, stop, leg in sorted(found)]


def _rest_of(points: Sequence[Point], here: Point) -> tuple[Point, ...] | None:
    """What remains of a line for a vehicle that stands on it."""
    for number, ((x1, y1), (x2, y2)) in enumerate(pairwise(points), start=1):
        if squared_distance_to_segment(*here, x1, y1, x2, y2) <= SIDE_SLACK_M**2:
            share = ((here[0] - x1) * (x2 - x1) + (here[1] - y1) * (y2 - y1)) / math.dist(
                (x1, y1), (x2, y2)
            ) ** 2
            foot = (x1 + share * (x2 - x1), y1 + share * (y2 - y1))
            rest = [point for point in points[number:] if math.dist(point, foot) > AT_STOP_M / 4]
            return (foot, *rest) if rest else None
    return None
