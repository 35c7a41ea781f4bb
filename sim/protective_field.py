"""The safety scanner of a simulated vehicle that steers itself. Its agent has no scan, and relies on this."""

import numpy as np

from edge.drivers.interface import DriveCommand, Scan
from schemas.config.vehicle import VehicleConfig

REACTION_S = 0.3
AHEAD_M = 0.2
"""Where it comes to stand, it still has room to turn."""
BESIDE_M = 0.04


def is_violated(vehicle: VehicleConfig, scan: Scan | None, speed_m_s: float, wanted: DriveCommand) -> bool:
    """Whether something lies where the vehicle wants to go. The scan is from its centre."""
    if scan is None or not (wanted.speed_m_s or wanted.turn_rate_rad_s):
        return False
    (beams,) = np.nonzero(np.isfinite(scan.ranges))
    ranges, angles = scan.ranges[beams], scan.angle_min + scan.angle_increment * beams
    if not wanted.speed_m_s:
        return bool((ranges < vehicle.turning_radius_m + BESIDE_M).any())
    stopping_m = speed_m_s * (REACTION_S + speed_m_s / (2 * vehicle.acceleration_m_s2))
    along, across = ranges * np.cos(angles), np.abs(ranges * np.sin(angles))
    ahead = (along > 0) & (along < vehicle.length_m / 2 + stopping_m + AHEAD_M)
    return bool((ahead & (across < vehicle.width_m / 2 + BESIDE_M)).any())
