"""One simulated vehicle with its reader, its odometry and a localiser, for benchmarks and tests."""

import math
import time

from edge.drivers.interface import Readings
from edge.estimate import Estimate
from edge.localisation.localiser import Localiser
from edge.localisation.motion import advance
from edge.localisation.tag_map import TagMap
from edge.tick import TICK_S
from schemas.config.localisation import LocalisationConfig
from schemas.geometry import Pose, wrap_angle
from schemas.site import TagGrid
from sim.sensors.odometry import OdometrySensor
from sim.sensors.rfid import RfidSensor

ACCELERATION_M_S2 = 1.0
GRID = TagMap(grid=TagGrid())
STANDARD = LocalisationConfig()


class Rig:
    def __init__(self, tags: TagMap, pose: Pose, seed: int, hint: Pose | None = None) -> None:
        self.pose = pose
        self.now_s = 0.0
        self.speed_m_s = 0.0
        self.cpu_s = 0.0
        """Spent in the localiser."""
        self.estimate: Estimate | None = None
        self.readings = Readings()
        self.localiser = Localiser(STANDARD, tags, hint)
        self.reader = RfidSensor(tags, STANDARD, f"reader {seed}")
        self.odometry = OdometrySensor(f"odometry {seed}")
        self.odometry.carry_to(pose)

    @property
    def error_m(self) -> float:
        assert self.estimate
        return math.dist(self.estimate.pose[:2], self.pose[:2])

    @property
    def heading_error_rad(self) -> float:
        assert self.estimate
        return abs(wrap_angle(self.estimate.pose.heading - self.pose.heading))

    def tick(self, speed_m_s: float = 0.0, turn_rate_rad_s: float = 0.0) -> Estimate | None:
        most_m_s = ACCELERATION_M_S2 * TICK_S
        change_m_s = min(max(speed_m_s - self.speed_m_s, -most_m_s), most_m_s)
        start, start_s = self.pose, self.now_s
        self.pose = advance(start, (self.speed_m_s + change_m_s / 2) * TICK_S, turn_rate_rad_s * TICK_S)
        self.speed_m_s += change_m_s
        self.now_s += TICK_S
        self.readings = Readings(
            odometry=self.odometry.sense(self.now_s, self.pose, self.speed_m_s, turn_rate_rad_s),
            tag_reads=self.reader.sense(start_s, start, self.now_s, self.pose),
        )
        began_s = time.process_time()
        self.estimate = self.localiser.update(self.now_s, self.readings)
        self.cpu_s += time.process_time() - began_s
        return self.estimate

    def start_up(self, limit_s: float = 10.0) -> Estimate | None:
        """Stand, and turn when asked to, until there is an estimate."""
        end_s = self.now_s + limit_s
        while self.now_s < end_s:
            wanted = self.localiser.search(self.now_s).turn_rate_rad_s if self.localiser.search_area else 0.0
            if self.tick(0.0, wanted):
                break
        return self.estimate

    def carry_to(self, pose: Pose) -> None:
        self.pose = pose
        self.odometry.carry_to(pose)
