"""One simulated vehicle at one crate station, for the docking benchmark and its tests."""

import math
import random
from collections import deque

import numpy as np

from edge.docking.manoeuvre import Action, Docking
from edge.drivers.interface import DriveCommand, Odometry, Readings
from edge.estimate import Estimate
from edge.scans import to_parent
from edge.tick import TICK_S
from schemas.config.docking import DockingConfig
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose, depth_m, wrap_angle
from schemas.site import Node, Site, Station
from sim.crates import Crates
from sim.sensors.lidar import Lidar

NODE = (0.0, 0.0)
PLACE = Pose(1.4, 0.0, 0.0)
STATION = Station(name="A", node="a", kind="crate", crate=PLACE)
BAY = np.array([(-2, 2, 2.6, 2), (2.6, 2, 2.6, -2), (2.6, -2, -2, -2)], dtype=float)
DELAYED = VehicleConfig(command_delay_s=0.1)
DEFAULT_DOCKING = DockingConfig()

WHEEL_ERROR = 0.02
"""Each wheel's travel is wrong by up to this share throughout a run, independently of the other's."""
WHEEL_SLIP = 0.02
"""And by this much more (standard deviation) in each tick."""
SITE_ERROR_M = 0.01
SITE_ERROR_RAD = math.radians(1.0)


def random_crate(seed: int) -> Pose:
    """Anywhere within 0.3 m and 30° of the station's place."""
    chance = random.Random(f"crate {seed}")
    distance_m, bearing = 0.3 * math.sqrt(chance.random()), chance.uniform(-math.pi, math.pi)
    skew = math.radians(chance.uniform(-30, 30))
    return PLACE.compose(Pose(distance_m * math.cos(bearing), distance_m * math.sin(bearing), skew))


class Rig:
    """Odometry counts what the wheels turn, and the true pose follows what they grip."""

    def __init__(
        self,
        seed: int,
        crate: Pose | None,
        vehicle: VehicleConfig = DELAYED,
        config: DockingConfig = DEFAULT_DOCKING,
        heading: float = 0.0,
        delay_ticks: int = 1,
    ) -> None:
        self.vehicle, self.config = vehicle, config
        self._chance = chance = random.Random(seed)
        self._grips = [1 + chance.uniform(-WHEEL_ERROR, WHEEL_ERROR) for _ in range(2)]
        self._site_error = Pose(
            *(chance.gauss(0, SITE_ERROR_M) for _ in range(2)), chance.gauss(0, SITE_ERROR_RAD)
        )
        self._odometry = Odometry(0.0, Pose(3.0, -7.0, chance.uniform(-3, 3)), 0.0, 0.0)
        self._on_the_way = deque([DriveCommand()] * delay_ticks)
        self._lidar = Lidar(config.mount(vehicle), seed)
        self.crates = Crates(
            Site(name="rig", nodes=(Node(id="a", x=0, y=0),), lanes=()), seed, False, config.crate
        )
        self.crates.add_vehicle("v", vehicle, config)
        if crate:
            self.crates.place(crate)
        self.walls = BAY
        self.time_s = 0.0
        self.pose = Pose(*NODE, heading)
        self.path = [self.pose]
        self.commands: list[DriveCommand] = []

    def start(self, action: Action) -> Docking:
        return Docking(self.config, self.vehicle, action, STATION, NODE, self.crates.carries("v"))

    def run(self, docking: Docking, limit_s: float = 200.0) -> Docking:
        end_s = self.time_s + limit_s
        while docking.outcome is None and self.time_s < end_s:
            self.advance(docking.step(self.time_s, self.readings(), self.estimate()))
        return docking

    def readings(self) -> Readings:
        scan = self._lidar.scan(self.time_s, self.pose, np.vstack((self.walls, self.crates.segments())))
        return Readings(odometry=self._odometry, scan=scan, lift=self.crates.lift("v"))

    def estimate(self) -> Estimate:
        pose = Pose(*(true + error for true, error in zip(self.pose, self._site_error, strict=True)))
        return Estimate(pose, 3 * SITE_ERROR_M, 3 * SITE_ERROR_RAD, *self._odometry[2:])

    def advance(self, command: DriveCommand) -> None:
        self.commands.append(command)
        self._on_the_way.append(command)
        command = self._on_the_way.popleft()
        arm_m = self.vehicle.width_m / 2
        _, pose, speed, turn_rate = self._odometry
        new_speed = self._follow(speed, command.speed_m_s, command.turn_rate_rad_s * arm_m)
        new_rim = self._follow(turn_rate * arm_m, command.turn_rate_rad_s * arm_m, command.speed_m_s)
        forward_m, rim_m = (speed + new_speed) / 2 * TICK_S, (turn_rate * arm_m + new_rim) / 2 * TICK_S
        left_m, right_m = (
            (forward_m + side * rim_m) * (grip + self._chance.gauss(0, WHEEL_SLIP))
            for side, grip in zip((-1, 1), self._grips, strict=True)
        )
        self.time_s += TICK_S
        self.pose = self.pose.compose(_arc((left_m + right_m) / 2, (right_m - left_m) / 2 / arm_m))
        self.path.append(self.pose)
        self._odometry = Odometry(
            self.time_s, pose.compose(_arc(forward_m, rim_m / arm_m)), new_speed, new_rim / arm_m
        )
        self.crates.step(self.time_s, {"v": self.pose}, {"v": command.lift})

    def carried_error(self) -> Pose:
        """Where the carried crate truly is, in the vehicle's frame."""
        x, y, heading = self.pose.relative(self.crates.boxes()[-1].pose)
        return Pose(x, y, wrap_angle(2 * heading) / 2)

    def least_depth_m(self, docking: Docking) -> float:
        """How far inside the docking's floor the body's corners have always been."""
        x, y = self.vehicle.length_m / 2, self.vehicle.width_m / 2
        corners = np.array([(x, y), (-x, y), (-x, -y), (x, -y)])
        points = [point for pose in self.path for point in to_parent(pose, corners).tolist()]
        return min(max(depth_m(patch, *point) for patch in docking.floor) for point in points)

    def _follow(self, speed: float, wanted: float, other: float) -> float:
        if abs(wanted) + abs(other) < self.vehicle.min_speed_m_s - 1e-9:
            wanted = 0.0
        change = self.vehicle.acceleration_m_s2 * TICK_S
        return max(speed - change, min(speed + change, wanted))


def _arc(distance_m: float, turn_rad: float) -> Pose:
    return Pose(distance_m * math.cos(turn_rad / 2), distance_m * math.sin(turn_rad / 2), turn_rad)
