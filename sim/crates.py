"""The crates on the simulated floor, the vehicles' lifts, and every touch between the two.

Seen from above, a vehicle is a U that opens forwards. It drives over a crate, and its lift takes
the crate only if that stands wholly within the tunnel. Touches are judged from true poses alone.

So that jobs never run out, an endless floor plays the warehouse's staff: when an empty vehicle
reaches a station's node they bring a crate, and when a loaded one does they clear the place.
"""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from edge.docking.box import Box
from edge.drivers.interface import Lift
from edge.scans import Floats, to_parent
from schemas.config.docking import CrateConfig, DockingConfig
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point, Pose
from schemas.site import Site
from sim.sensors.lidar import outline_segments

LIFT_TIME_S = 1.0
MAX_OFFSET_M = 0.15
MAX_SKEW_RAD = math.radians(15)
_ARRIVED_M = 0.3
_BACK_PLATE_M = 0.01
_DEFAULT_CRATE = CrateConfig()


class Touch(NamedTuple):
    time_s: float
    vehicle: str
    crate: Pose


@dataclass(eq=False)
class _Crate:
    pose: Pose
    """In the site's frame while it stands, and in the vehicle's while it is carried."""
    shape: CrateConfig

    @property
    def radius_m(self) -> float:
        return math.hypot(self.shape.length_m, self.shape.width_m) / 2

    def seen_from(self, frame: Pose) -> shapely.Polygon:
        return shapely.Polygon(to_parent(frame.relative(self.pose), np.array(self.shape.outline)))


@dataclass
class _Vehicle:
    body: BaseGeometry
    tunnel: shapely.Polygon
    radius_m: float
    pose: Pose | None = None
    height: float = 0.0
    """Of the lift, from 0 to 1."""
    rising: bool = False
    load: _Crate | None = None
    touching: list[_Crate] = field(default_factory=list)


class Crates:
    def __init__(
        self, site: Site, seed: int, endless: bool = True, shape: CrateConfig = _DEFAULT_CRATE
    ) -> None:
        """An endless floor starts with a crate at each crate station, and any other starts bare."""
        nodes = {node.id: (node.x, node.y) for node in site.nodes}
        self._served = [(nodes[at.node], at.crate) for at in site.stations if at.crate and endless]
        self._shape = shape
        self._random = random.Random(seed)
        self._vehicles: dict[str, _Vehicle] = {}
        self._standing: list[_Crate] = []
        self._segments: Floats | None = None
        self._time_s: float | None = None
        self.touches: list[Touch] = []
        """One for each contact, however long it lasts."""
        for _, place in self._served:
            self._supply(place)

    def add_vehicle(self, name: str, vehicle: VehicleConfig, docking: DockingConfig) -> None:
        x, y, tunnel_y = vehicle.length_m / 2, vehicle.width_m / 2, docking.tunnel_width_m / 2
        tunnel = shapely.box(_BACK_PLATE_M - x, -tunnel_y, x, tunnel_y) if tunnel_y < y else shapely.Polygon()
        self._vehicles[name] = _Vehicle(shapely.box(-x, -y, x, y) - tunnel, tunnel, vehicle.turning_radius_m)

    def remove_vehicle(self, name: str) -> None:
        del self._vehicles[name]

    def place(self, pose: Pose) -> None:
        self._stand(_Crate(pose, self._shape))

    def clear(self, place: Point, radius_m: float) -> None:
        """Take away the crates whose centres are this near."""
        kept = [crate for crate in self._standing if math.dist(crate.pose[:2], place) > radius_m]
        if len(kept) < len(self._standing):
            self._standing, self._segments = kept, None

    def step(self, now_s: float, poses: Mapping[str, Pose], commands: Mapping[str, Lift | None]) -> None:
        elapsed_s = 0.0 if self._time_s is None else now_s - self._time_s
        self._time_s = now_s
        for name, pose in poses.items():
            vehicle = self._vehicles[name]
            vehicle.pose = pose
            self._move_lift(vehicle, pose, commands.get(name), elapsed_s)
            self._judge_touches(now_s, name, pose)
        for node, place in self._served:
            for name, pose in poses.items():
                if math.dist(pose[:2], node) < _ARRIVED_M:
                    self._serve(place, self.carries(name))

    def lift(self, name: str) -> Lift:
        return {0.0: Lift.DOWN, 1.0: Lift.UP}.get(self._vehicles[name].height, Lift.MOVING)

    def carries(self, name: str) -> bool:
        return self._vehicles[name].load is not None

    def segments(self) -> Floats:
        """What scanners see. A carried crate is left out, being within its vehicle's outline."""
        if self._segments is None:
            sides = [outline_segments(crate.pose, crate.shape.outline) for crate in self._standing]
            self._segments = np.vstack([np.empty((0, 4)), *sides])
        return self._segments

    def boxes(self) -> list[Box]:
        """Every crate in site coordinates, the standing ones first."""
        poses = [crate.pose for crate in self._standing]
        poses += [
            each.pose.compose(each.load.pose) for each in self._vehicles.values() if each.pose and each.load
        ]
        return [Box(pose, self._shape.length_m, self._shape.width_m) for pose in poses]

    def _move_lift(self, vehicle: _Vehicle, pose: Pose, command: Lift | None, elapsed_s: float) -> None:
        if command in (Lift.UP, Lift.DOWN):
            vehicle.rising = command is Lift.UP
        before = vehicle.height
        travel = elapsed_s / LIFT_TIME_S
        vehicle.height = min(1.0, max(0.0, round(before + (travel if vehicle.rising else -travel), 6)))
        if before < 1 == vehicle.height and vehicle.load is None:
            for crate in self._within_reach(vehicle, pose):
                if vehicle.tunnel.covers(crate.seen_from(pose)):
                    vehicle.load = _Crate(pose.relative(crate.pose), crate.shape)
                    self.clear(crate.pose[:2], 0.0)
                    break
        elif vehicle.height == 0 and vehicle.load is not None:
            self._stand(_Crate(pose.compose(vehicle.load.pose), vehicle.load.shape))
            vehicle.load = None

    def _judge_touches(self, now_s: float, name: str, pose: Pose) -> None:
        vehicle = self._vehicles[name]
        touching = []
        for crate in self._within_reach(vehicle, pose):
            outline = crate.seen_from(pose)
            if vehicle.body.intersects(outline) or (vehicle.load and vehicle.tunnel.intersects(outline)):
                touching.append(crate)
        self.touches += [
            Touch(now_s, name, crate.pose) for crate in touching if crate not in vehicle.touching
        ]
        vehicle.touching = touching

    def _within_reach(self, vehicle: _Vehicle, pose: Pose) -> list[_Crate]:
        centre = pose[:2]
        return [c for c in self._standing if math.dist(c.pose[:2], centre) <= vehicle.radius_m + c.radius_m]

    def _serve(self, place: Pose, clear: bool) -> None:
        radius_m = _Crate(place, self._shape).radius_m
        for vehicle in self._vehicles.values():
            if (
                vehicle.pose
                and math.dist(vehicle.pose[:2], place[:2]) < vehicle.radius_m + radius_m + MAX_OFFSET_M
            ):
                return
        if clear:
            self.clear(place[:2], 2 * radius_m)
        elif all(math.dist(crate.pose[:2], place[:2]) > 2 * radius_m for crate in self._standing):
            self._supply(place)

    def _supply(self, place: Pose) -> None:
        distance_m = MAX_OFFSET_M * math.sqrt(self._random.random())
        bearing = self._random.uniform(-math.pi, math.pi)
        skew = self._random.uniform(-MAX_SKEW_RAD, MAX_SKEW_RAD)
        self.place(place.compose(Pose(distance_m * math.cos(bearing), distance_m * math.sin(bearing), skew)))

    def _stand(self, crate: _Crate) -> None:
        self._standing.append(crate)
        self._segments = None
