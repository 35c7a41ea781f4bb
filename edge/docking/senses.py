"""What a docking knows of its surroundings: the lift, the latest scan and the crate that it follows."""

import math

import numpy as np

from edge.docking.box import Box
from edge.docking.detect import Hint, detect
from edge.docking.fit import Fit
from edge.docking.outline import Outline, view_of
from edge.docking.tracker import CrateSighting, Tracker
from edge.drivers.interface import Lift, Odometry, Readings
from edge.scans import Beams, Floats, clean_beams, to_parent
from schemas.config.docking import DockingConfig
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Pose

_MAX_SCAN_AGE_S = 0.5
_CRATE_MARGIN_M = 0.05
"""Takes in the range noise of the crate's own echoes."""
_LEAST_ECHOES = 4
_CARRIED_INFORMATION = np.diag((0.02, 0.008, 0.015) ** np.full(3, -2.0))


class Senses:
    def __init__(self, config: DockingConfig, vehicle: VehicleConfig) -> None:
        self._config = config
        self._vehicle = vehicle
        self._mount = config.mount(vehicle)
        self._outline = Outline(config.crate)
        self._scan: tuple[Pose, Beams] | None = None
        """This tick's, with the odometry pose at which it was made."""
        self.odometry: Odometry | None = None
        self.lift: Lift | None = None
        self.tracker: Tracker | None = None
        self.sighting: CrateSighting | None = None

    def take(self, readings: Readings) -> None:
        self.odometry = readings.odometry or self.odometry
        self.lift = readings.lift or self.lift
        self._scan = self.sighting = None
        if self.odometry is None:
            return
        if readings.scan is None or abs(readings.scan.stamp_s - self.odometry.stamp_s) > _MAX_SCAN_AGE_S:
            if self.tracker and readings.odometry:
                self.tracker.predict(readings.odometry.pose)
            return
        ahead_s = readings.scan.stamp_s - self.odometry.stamp_s
        moved = Pose(self.odometry.speed_m_s * ahead_s, 0.0, self.odometry.turn_rate_rad_s * ahead_s)
        self._scan = pose, beams = self.odometry.pose.compose(moved), clean_beams(readings.scan, self._mount)
        if self.tracker:
            self.sighting = self.tracker.update(readings.scan.stamp_s, pose, view_of(beams))

    @property
    def has_scan(self) -> bool:
        return self._scan is not None

    @property
    def crate(self) -> Pose:
        """The followed crate, in the vehicle's frame."""
        assert self.tracker and self.odometry
        return self.tracker.crate_from(self.odometry.pose)

    @property
    def crate_box(self) -> Box | None:
        if self.tracker is None:
            return None
        crate = self._config.crate
        return Box(self.crate, crate.length_m + 2 * _CRATE_MARGIN_M, crate.width_m + 2 * _CRATE_MARGIN_M)

    def find_crate(self, expected: Pose, radius_m: float) -> bool:
        """Start to follow the crate that this tick's scan shows near `expected`, if there is one."""
        if self._scan is None:
            return False
        pose, beams = self._scan
        fits = detect(view_of(beams), self._outline, Hint(expected[:2], radius_m, expected.heading))
        self.tracker = Tracker(self._outline, pose, fits[0]) if fits else None
        return bool(fits)

    def follow_crate_in_tunnel(self) -> None:
        assert self.odometry
        self.tracker = Tracker(
            self._outline, self.odometry.pose, Fit(Pose(0.0, 0.0, 0.0), _CARRIED_INFORMATION)
        )

    def sees_something_in(self, box: Box) -> bool:
        return int(box.contains(self._other_points()).sum()) >= _LEAST_ECHOES

    def sees_something_near(self, centre: Pose, radius_m: float) -> bool:
        return int((np.hypot(*(self._other_points() - centre[:2]).T) < radius_m).sum()) >= _LEAST_ECHOES

    def clearance_m(self, ahead_m: float) -> float:
        """The least gap between the crate and a leg if the vehicle drove this far straight on."""
        crate = self.crate
        mouth_m = self._vehicle.length_m / 2 + ahead_m
        corners = to_parent(crate, np.array(self._config.crate.outline)).tolist()
        gap_m = math.inf
        for (x1, y1), (x2, y2) in zip(corners, corners[1:] + corners[:1], strict=True):
            if x1 <= mouth_m:
                gap_m = min(gap_m, self._config.tunnel_width_m / 2 - abs(y1))
            if (x1 <= mouth_m) != (x2 <= mouth_m):
                y = y1 + (y2 - y1) * (mouth_m - x1) / (x2 - x1)
                gap_m = min(gap_m, self._config.tunnel_width_m / 2 - abs(y))
        return gap_m

    def _other_points(self) -> Floats:
        """This tick's echoes, but for those of the followed crate."""
        points = self._scan[1].points if self._scan else np.empty((0, 2))
        crate = self.crate_box
        return points[~crate.contains(points)] if crate else points
