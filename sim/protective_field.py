"""The safety scanner of a simulated vehicle that steers itself. Its agent has no scan, and relies on this."""

import math

import numpy as np

from edge.drivers.interface import DriveCommand, Scan
from schemas.config.vehicle import VehicleConfig

REACTION_S = 0.3
AHEAD_M = 0.2
"""Where it comes to stand, it still has room to turn."""
BESIDE_M = 0.04
RESTART_S = 2.0


class ProtectiveField:
    def __init__(self, vehicle: VehicleConfig) -> None:
        self._vehicle = vehicle
        self._scan: Scan | None = None
        self._violated_s = -math.inf
        self._speed_m_s = 0.0

    def is_violated(self, now_s: float, scan: Scan | None, speed_m_s: float, wanted: DriveCommand) -> bool:
        """Scans are from the centre. A violated field keeps its size, so that the vehicle cannot creep."""
        self._scan = scan or self._scan
        if now_s - self._violated_s >= RESTART_S:
            self._speed_m_s = speed_m_s
        if self._scan and self._is_in_the_way(self._scan, wanted):
            self._violated_s = now_s
        return now_s - self._violated_s < RESTART_S

    def _is_in_the_way(self, scan: Scan, wanted: DriveCommand) -> bool:
        vehicle, beams = self._vehicle, np.flatnonzero(np.isfinite(scan.ranges))
        ranges, angles = scan.ranges[beams], scan.angle_min + scan.angle_increment * beams
        if not wanted.speed_m_s:
            return bool(wanted.turn_rate_rad_s and (ranges < vehicle.turning_radius_m + BESIDE_M).any())
        stopping_m = self._speed_m_s * (REACTION_S + self._speed_m_s / (2 * vehicle.acceleration_m_s2))
        along, across = ranges * np.cos(angles), np.abs(ranges * np.sin(angles))
        ahead = (along > 0) & (along < vehicle.length_m / 2 + stopping_m + AHEAD_M)
        return bool((ahead & (across < vehicle.width_m / 2 + BESIDE_M)).any())
