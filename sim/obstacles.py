"""Obstacles and people on the simulated floor, and every touch by a moving vehicle.

Nothing appears where a vehicle could no longer stop for it. Beyond that, nothing gets out of a vehicle's way.
Touches are judged from true poses, with geometry that the agent does not share.
"""

import itertools
import math
import random
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from edge.scans import Floats
from schemas.config.vehicle import VehicleConfig
from schemas.errors import InputError
from schemas.geometry import Point, Pose
from schemas.site import Site
from sim.sensors.lidar import box_segments
from sim.walkers import PERSON_RADIUS_M, Footpaths, Walker, Zone

SIZES_M = ((0.2, 0.2), (0.4, 0.3), (0.7, 0.5), (1.0, 0.8))
"""From a parcel to a small pallet."""
LIFETIME_S = (40.0, 120.0)
MAX_OFF_CENTRE_M = 0.3
MAX_THINGS = 100
REACTION_S = 0.2
"""One scan to see a thing, and one tick to act."""
BERTH_M = 0.1


class Obstacle(NamedTuple):
    id: int
    pose: Pose
    length_m: float
    width_m: float
    until_s: float

    @property
    def zone(self) -> Zone:
        return Zone(self.pose[:2], self.pose[:2], math.hypot(self.length_m, self.width_m) / 2)


class Touch(NamedTuple):
    time_s: float
    vehicle: str
    thing: str
    """Such as "obstacle 3" or "person 5"."""


class Obstacles:
    def __init__(self, site: Site, seed: int, obstacles: int = 0, people: int = 0) -> None:
        """Keeps that many of each on the lanes. An obstacle that is cleared away is replaced elsewhere."""
        if not (0 <= obstacles <= MAX_THINGS and 0 <= people <= MAX_THINGS):
            raise InputError(f"there may be from 0 to {MAX_THINGS} obstacles, and as many people")
        self.obstacles: list[Obstacle] = []
        self.people: list[Walker] = []
        self.segments: Floats = np.empty((0, 4))
        self.circles: Floats = np.empty((0, 3))
        self.touches: list[Touch] = []
        self._site = site
        self._wanted = obstacles, people
        # Apart, so that the same obstacles come in the same order however the people walk.
        self._placing, self._walking = random.Random(f"obstacles {seed}"), random.Random(f"people {seed}")
        self._ids = itertools.count(1)
        self._sizes = itertools.cycle(SIZES_M)
        self._next_size = next(self._sizes)
        self._vehicles: dict[str, VehicleConfig] = {}
        self._poses: dict[str, Pose] = {}
        self._poses_before: dict[str, Pose] = {}
        self._now_s = self._step_s = 0.0
        self._touching: list[tuple[str, str]] = []

    def add_vehicle(self, name: str, vehicle: VehicleConfig) -> None:
        self._vehicles[name] = vehicle

    def step(self, now_s: float, poses: Mapping[str, Pose]) -> None:
        """`poses` are the true ones of all vehicles on the floor, after they have moved."""
        self._now_s, self._step_s = now_s, now_s - self._now_s
        self._poses_before, self._poses = self._poses, dict(poses)
        if not (self.obstacles or self.people or any(self._wanted)):
            return
        self._note_touches()
        if any(obstacle.until_s <= now_s for obstacle in self.obstacles):
            self._set_obstacles([obstacle for obstacle in self.obstacles if obstacle.until_s > now_s])
        if len(self.obstacles) < self._wanted[0]:
            self._try_an_obstacle()
        if len(self.people) < self._wanted[1]:
            self._try_a_person()
        if self.people:
            zones = self._zones()
            for walker in self.people:
                walker.step(self._step_s, zones)
            self.circles = np.array([(*walker.position, PERSON_RADIUS_M) for walker in self.people])

    def add_obstacle(
        self, point: Point, size_m: tuple[float, float] = SIZES_M[1], lifetime_s: float = math.inf
    ) -> Obstacle:
        obstacle = Obstacle(next(self._ids), Pose(*point, 0.0), *size_m, self._now_s + lifetime_s)
        self._check_room(point, obstacle.zone.radius_m, len(self.obstacles))
        self._set_obstacles([*self.obstacles, obstacle])
        return obstacle

    def add_person(self, point: Point) -> Walker:
        self._check_room(point, PERSON_RADIUS_M, len(self.people))
        self.people.append(Walker(next(self._ids), point, self._footpaths, self._walking))
        return self.people[-1]

    def clear(self) -> None:
        """Take everything away, and bring no more."""
        self._wanted = 0, 0
        self._set_obstacles([])
        self.people, self.circles = [], np.empty((0, 3))

    @cached_property
    def _footpaths(self) -> Footpaths:
        return Footpaths(self._site)

    def _try_an_obstacle(self) -> None:
        x, y, heading = self._footpaths.somewhere(self._placing)
        aside = Pose(0.0, self._placing.uniform(-1, 1) * MAX_OFF_CENTRE_M, self._placing.uniform(-0.5, 0.5))
        until_s = self._now_s + self._placing.uniform(*LIFETIME_S)
        obstacle = Obstacle(0, Pose(x, y, heading).compose(aside), *self._next_size, until_s)
        if self._has_room(obstacle.pose[:2], obstacle.zone.radius_m):
            if self._footpaths.clear_of_walls(_rectangle(*obstacle[1:4]), 0.0):
                self._set_obstacles([*self.obstacles, obstacle._replace(id=next(self._ids))])
                self._next_size = next(self._sizes)
            elif self._placing.random() < 0.02:
                self._next_size = next(self._sizes)  # Perhaps no aisle takes this size.

    def _try_a_person(self) -> None:
        point = self._footpaths.somewhere(self._walking)[:2]
        clear = self._footpaths.clear_of_walls(shapely.Point(point), PERSON_RADIUS_M)
        if clear and self._has_room(point, PERSON_RADIUS_M):
            self.add_person(point)

    def _check_room(self, point: Point, radius_m: float, present: int) -> None:
        if present >= MAX_THINGS:
            raise InputError(f"there are already {MAX_THINGS}; clear some away first")
        if not self._has_room(point, radius_m):
            raise InputError("that is too close to a vehicle, a crate station or another obstacle")

    def _has_room(self, point: Point, radius_m: float) -> bool:
        return all(zone.gap_m(point) > radius_m for zone in self._zones())

    def _zones(self) -> list[Zone]:
        """Where nothing may appear, and nobody steps."""
        stopping = [self._stopping_zone(name, pose) for name, pose in self._poses.items()]
        return [*stopping, *(obstacle.zone for obstacle in self.obstacles), *self._footpaths.docks]

    def _stopping_zone(self, name: str, pose: Pose) -> Zone:
        vehicle = self._vehicles[name]
        moved_m = self._poses_before.get(name, pose).relative(pose).x
        speed = min(abs(moved_m) / self._step_s, vehicle.max_speed_m_s) if self._step_s > 0 else 0.0
        held_s = REACTION_S + vehicle.command_delay_s + vehicle.command_lifetime_s
        run_m = math.copysign(speed * held_s + speed * speed / (2 * vehicle.acceleration_m_s2), moved_m)
        return Zone(pose[:2], pose.compose(Pose(run_m, 0.0, 0.0))[:2], vehicle.turning_radius_m + BERTH_M)

    def _set_obstacles(self, obstacles: list[Obstacle]) -> None:
        self.obstacles = obstacles
        self.segments = np.vstack([np.empty((0, 4)), *(box_segments(*box[1:4]) for box in obstacles)])

    def _note_touches(self) -> None:
        touching = [
            (name, thing)
            for name, pose in self._poses.items()
            if math.dist(pose, self._poses_before.get(name, pose)) > 1e-6
            for thing in self._touched_by(pose, self._vehicles[name])
        ]
        self.touches += [Touch(self._now_s, *pair) for pair in touching if pair not in self._touching]
        self._touching = touching

    def _touched_by(self, pose: Pose, vehicle: VehicleConfig) -> Iterator[str]:
        reach_m, size_m = vehicle.turning_radius_m, (vehicle.length_m, vehicle.width_m)
        for obstacle in self.obstacles:
            near = obstacle.zone.gap_m(pose[:2]) <= reach_m
            if near and _rectangle(pose, *size_m).intersects(_rectangle(*obstacle[1:4])):
                yield f"obstacle {obstacle.id}"
        for walker in self.people:
            near = math.dist(walker.position, pose[:2]) <= reach_m + PERSON_RADIUS_M
            if near and _rectangle(pose, *size_m).dwithin(shapely.Point(walker.position), PERSON_RADIUS_M):
                yield f"person {walker.id}"


def _rectangle(pose: Pose, length_m: float, width_m: float) -> shapely.Polygon:
    return shapely.Polygon(box_segments(pose, length_m, width_m)[:, :2])
