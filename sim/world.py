"""The simulated floor: where every vehicle truly is, and what its sensors read."""

import math
import zlib
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from edge.drivers.interface import Display, DriveCommand, Odometry, PoseFix, Readings, TagRead
from edge.localisation.tag_map import TagMap
from edge.scans import Floats
from edge.tick import TICK_S
from schemas.config.core import CoreConfig
from schemas.config.docking import Mount
from schemas.geometry import Pose
from schemas.site import Site
from sim.base import Base
from sim.crates import Crates
from sim.obstacles import Obstacles
from sim.sensors.lidar import RANGE_MAX_M, Lidar, box_segments
from sim.sensors.odometry import OdometrySensor
from sim.sensors.rfid import RfidSensor

STEP_S = TICK_S
AT_CHARGER_M = 0.2

Sensors = Literal["ideal", "full"]


class Rig:
    """The full set of sensors on one vehicle."""

    def __init__(self, config: CoreConfig, tags: TagMap, seed: int) -> None:
        self.wheels = OdometrySensor(f"odometry {seed} {config.name}")
        self.reader = RfidSensor(tags, config.localisation, f"rfid {seed} {config.name}")
        self.lidar = Lidar(
            config.docking.mount(config.vehicle), (seed % 2**32, zlib.crc32(config.name.encode()))
        )
        self.odometry: Odometry | None = None
        self.tag_reads: tuple[TagRead, ...] = ()


class World:
    def __init__(
        self,
        site: Site,
        seed: int,
        sensors: Sensors,
        obstacles: int = 0,
        people: int = 0,
        start_s: float = 0.0,
    ) -> None:
        self.site, self.now_s = site, start_s
        self.bases: dict[str, Base] = {}
        self.displays: dict[str, Display] = {}
        """What each vehicle last showed."""
        self.crates = Crates(site, seed, endless=sensors == "full")
        self.obstacles = Obstacles(site, seed, obstacles, people)
        self._seed, self._sensors, self._start_s, self._steps = seed, sensors, start_s, 0
        self._rigs: dict[str, Rig] = {}
        self._safety_scanners: dict[str, Lidar] = {}
        self._outlines: dict[str, Floats] = {}
        positions = site.positions()
        self._chargers = [positions[station.node] for station in site.stations if station.kind == "charger"]

    def add_vehicle(self, config: CoreConfig, battery: float = 1.0, sensors: Sensors | None = None) -> None:
        """At its configured start. `sensors` overrides the world's, for a vehicle that localises itself."""
        assert config.vehicle and config.start
        name = config.name
        self.bases[name] = Base(config.vehicle, config.start, config.jobs.endurance_s, battery)
        self.displays[name] = Display()
        self.crates.add_vehicle(name, config.vehicle, config.docking)
        self.obstacles.add_vehicle(name, config.vehicle)
        if (sensors or self._sensors) == "full":
            self._rigs[name] = rig = Rig(config, self._tags, self._seed)
            rig.odometry = rig.wheels.sense(self.now_s, config.start, 0.0, 0.0)
        self._outlines.clear()

    def fit_safety_scanner(self, name: str) -> None:
        """To a vehicle with ideal sensors. It sees no vehicles, so it hides no fault in traffic control."""
        seed = self._seed % 2**32, zlib.crc32(name.encode())
        self._safety_scanners[name] = Lidar(Mount(), seed, all_round=True)

    def remove_vehicle(self, name: str) -> None:
        del self.bases[name], self.displays[name]
        self._rigs.pop(name, None)
        self.crates.remove_vehicle(name)
        self._outlines.clear()

    def carry(self, name: str, pose: Pose) -> None:
        """Move a vehicle by hand, without its wheels turning."""
        base = self.bases[name]
        base.pose, base.speed_m_s = pose, 0.0
        if name in self._rigs:
            self._rigs[name].wheels.carry_to(pose)
        self._outlines.clear()

    def drive(self, name: str, command: DriveCommand, expires_s: float | None = None) -> None:
        self.displays[name] = command.display
        self.bases[name].order(
            self.now_s, command, self.now_s + command.valid_s if expires_s is None else expires_s
        )

    def poses(self) -> dict[str, Pose]:
        return {name: base.pose for name, base in self.bases.items()}

    def step(self, to_s: float | None = None) -> None:
        """Advance by STEP_S, or, to follow a real clock, to the time given."""
        self._steps += 1
        start_s, self.now_s = self.now_s, self._start_s + self._steps * STEP_S if to_s is None else to_s
        for name, base in self.bases.items():
            before = base.pose
            at_charger = base.command.charge and any(
                math.dist(before[:2], at) < AT_CHARGER_M for at in self._chargers
            )
            base.step(start_s, self.now_s - start_s, at_charger)
            if rig := self._rigs.get(name):
                rig.odometry = rig.wheels.sense(self.now_s, base.pose, base.speed_m_s, base.turn_rate_rad_s)
                rig.tag_reads = rig.reader.sense(start_s, before, self.now_s, base.pose)
        if self._rigs or self._safety_scanners:
            poses = self.poses()
            self.crates.step(
                self.now_s, poses, {name: base.command.lift for name, base in self.bases.items()}
            )
            self.obstacles.step(self.now_s, poses)
            self._outlines.clear()

    def read(self, name: str, with_scan: bool = True) -> Readings:
        """Call it once a step."""
        base, rig, now_s = self.bases[name], self._rigs.get(name), self.now_s
        scan, people = None, self.obstacles.circles
        if rig is None:
            if with_scan and name in self._safety_scanners:
                scan = self._safety_scanners[name].scan(now_s, base.pose, self.obstacles.segments, people)
            odometry = Odometry(now_s, base.pose, base.speed_m_s, base.turn_rate_rad_s)
            return Readings(odometry, (), scan, PoseFix(now_s, base.pose, 0.0), None, base.battery)
        if with_scan:
            scan = rig.lidar.scan(now_s, base.pose, self._segments_round(name, base.pose), people)
        return Readings(rig.odometry, rig.tag_reads, scan, None, self.crates.lift(name), base.battery)

    def _segments_round(self, name: str, pose: Pose) -> Floats:
        if not self._outlines:
            for other, base in self.bases.items():
                self._outlines[other] = box_segments(base.pose, base.vehicle.length_m, base.vehicle.width_m)
        walls, here = self._walls, np.array(pose[:2])
        low, high = np.minimum(walls[:, :2], walls[:, 2:]), np.maximum(walls[:, :2], walls[:, 2:])
        near = ((low < here + RANGE_MAX_M + 1) & (high > here - RANGE_MAX_M - 1)).all(axis=1)
        others = [outline for other, outline in self._outlines.items() if other != name]
        return np.vstack([walls[near], self.crates.segments(), self.obstacles.segments, *others])

    @cached_property
    def _walls(self) -> Floats:
        sides = [(*start, *end) for wall in self.site.walls for start, end in pairwise(wall.outline)]
        return np.array(sides, dtype=np.float64).reshape(-1, 4)

    @cached_property
    def _tags(self) -> TagMap:
        return TagMap(self.site.tags, self.site.tag_grid)
