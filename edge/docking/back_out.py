"""Gets a vehicle off a crate when it does not know where it is.

Such a vehicle wants to turn on the spot, which would strike a crate between its legs. Reversing
straight needs no pose: the legs move along their own lines.
"""

import math

from edge.docking.box import Box
from edge.docking.floor import standoff_m
from edge.docking.senses import Senses
from edge.drivers.interface import DriveCommand, Lift, Readings
from schemas.config.docking import DockingConfig
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose

_SPEED_M_S = 0.2
_SPARE_M = 0.1


class BackOut:
    def __init__(self, config: DockingConfig, vehicle: VehicleConfig) -> None:
        self._senses = Senses(config, vehicle)
        # It reaches to the rim of the turning circle, and keeps clear of echoes from the legs and the back.
        front_m, back_m = vehicle.turning_radius_m + _SPARE_M / 2, vehicle.length_m / 2 - _SPARE_M / 2
        self._mouth = Box(Pose((front_m - back_m) / 2, 0.0, 0.0), front_m + back_m, config.crate.width_m)
        self._tunnel = Box(Pose(0.0, 0.0, 0.0), 2 * back_m, config.crate.width_m)
        self._lane = Box(Pose(front_m, 0.0, 0.0), 2 * (front_m + back_m), config.tunnel_width_m + 0.04)
        self._speed_m_s = max(min(_SPEED_M_S, vehicle.max_speed_m_s), vehicle.min_speed_m_s)
        self._most_m = standoff_m(config, vehicle) + _SPARE_M
        self._start: Pose | None = None
        self.reach_m = self._most_m + _SPARE_M
        """The farthest that it takes the vehicle."""

    @property
    def exempt(self) -> Box | None:
        """Where the crate that it is leaving may be, in the vehicle's frame."""
        return self._lane if self._start else None

    def forget(self) -> None:
        self._start = None

    def command(self, readings: Readings) -> DriveCommand | None:
        """None if no crate is in the way of a turn."""
        senses = self._senses
        senses.take(readings)
        if senses.lift in (None, Lift.UP) or senses.odometry is None:
            return None
        if senses.lift is Lift.MOVING:
            return DriveCommand()
        if senses.has_scan and not senses.sees_something_in(self._mouth if self._start else self._tunnel):
            self._start = None
        elif senses.has_scan:
            self._start = self._start or senses.odometry.pose
        if self._start is None:
            return None
        has_way_left = math.dist(self._start[:2], senses.odometry.pose[:2]) < self._most_m
        return DriveCommand(-self._speed_m_s if has_way_left else 0.0)
