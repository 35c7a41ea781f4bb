"""Follows one crate in the odometry frame, which drifts but never jumps.

A Kalman filter holds the crate's pose and the base's veer: how far it turns in a metre without its
odometry knowing, as it does when one wheel is a little smaller or slips more. Driving makes the
pose less sure and each scan makes it surer, so the filter also says when it can no longer be trusted.
"""

import math
from typing import NamedTuple

import numpy as np

from edge.docking.evidence import count_beams
from edge.docking.fit import FLATNESS_M, Fit, pair, refine
from edge.docking.outline import Outline, View
from edge.scans import Floats
from schemas.geometry import Pose, wrap_angle

_SLIP_M = 0.02
"""Standard deviations after a metre or a radian of motion: lengthwise, sideways and in heading."""
_SKID_M = 0.004
_YAW_PER_M = 0.01
_YAW_PER_RAD = 0.03
_VEER_RAD_M = 0.05
_SCAN_WORTH = 0.5
"""Real scans err alike from one to the next, so each counts for less than its noise suggests."""
_CREEP = np.diag((0.0003, 0.0003, 0.0003, 0.001)) ** 2
"""Added for every scan, so that the filter never stops listening."""


class CrateSighting(NamedTuple):
    stamp_s: float
    pose: Pose
    """Of the crate, in the vehicle's frame."""
    sigma_m: float
    sigma_rad: float


class Tracker:
    def __init__(self, outline: Outline, odometry: Pose, fit: Fit) -> None:
        """`fit` is in the frame of the vehicle at `odometry`."""
        self._outline = outline
        self._odometry = odometry
        self._crate = fit.pose
        self._covariance = np.diag((0.0, 0.0, 0.0, _VEER_RAD_M**2))
        self._covariance[:3, :3] = np.linalg.inv(
            _SCAN_WORTH * fit.information + np.diag((400.0, 400.0, 100.0))
        )
        self.veer_rad_m = 0.0
        self.blind_m = 0.0
        """Driven since the crate was last seen."""
        self.contradictions = 0
        """Scans since then that saw through the place where it should be."""

    def crate_from(self, odometry: Pose) -> Pose:
        """The crate in the frame of the vehicle at `odometry`."""
        x, y, turn = self._odometry.relative(odometry)
        veer_rad = self.veer_rad_m * x
        return Pose(x, y + veer_rad * x / 2, turn + veer_rad).relative(self._crate)

    @property
    def sideways_sigma_m(self) -> float:
        return math.sqrt(self._covariance[1, 1])

    def update(self, stamp_s: float, odometry: Pose, view: View) -> CrateSighting | None:
        """Take in a scan that was made at `odometry`."""
        self.predict(odometry)
        covariance = self._covariance[:3, :3]
        doubt_m = math.sqrt(covariance[0, 0] + covariance[1, 1])
        nearby = view.around(self._crate, self._outline.radius_m + 0.05)
        prior = np.linalg.inv(covariance)
        allowances_m = (0.005 + doubt_m, 2 * FLATNESS_M, FLATNESS_M)
        fit = refine(nearby, self._outline, self._crate, allowances_m, prior / _SCAN_WORTH)
        pairing = pair(nearby, self._outline, fit.pose if fit else self._crate, 3 * FLATNESS_M)
        hits, conflicts, _ = count_beams(nearby, self._outline, pairing)
        if conflicts > 5 + 0.25 * hits:
            self.contradictions += 1
            return None
        if fit is None or hits < 8:
            return None
        self._correct(fit, prior)
        x_m, y_m, heading_rad, _ = np.sqrt(self._covariance.diagonal()).tolist()
        return CrateSighting(stamp_s, fit.pose, max(x_m, y_m), heading_rad)

    def predict(self, odometry: Pose) -> None:
        """Move on to `odometry` with no scan."""
        forward_m, _, turn_rad = self._odometry.relative(odometry)
        self._crate, self._odometry = self.crate_from(odometry), odometry
        self.blind_m += abs(forward_m)
        # How the crate seems to move when the vehicle turns unnoticed.
        swing = np.array((self._crate.y, -self._crate.x, -1.0, 0.0))
        change = np.eye(4)
        change[:2, :2] = (math.cos(turn_rad), math.sin(turn_rad)), (-math.sin(turn_rad), math.cos(turn_rad))
        change[:, 3] += swing * forward_m
        metres, radians = abs(forward_m), abs(turn_rad)
        slip = np.diag((_SLIP_M**2 * (metres + radians / 10), _SKID_M**2 * (metres + radians), 0.0, 0.0))
        yaw = (_YAW_PER_M**2 * metres + _YAW_PER_RAD**2 * radians) * np.outer(swing, swing)
        self._covariance = change @ self._covariance @ change.T + slip + yaw + _CREEP

    def _correct(self, fit: Fit, prior: Floats) -> None:
        before = self._crate
        shift = (fit.pose.x - before.x, fit.pose.y - before.y, wrap_angle(fit.pose.heading - before.heading))
        self.veer_rad_m += float(self._covariance[3, :3] @ prior @ shift)
        information = np.linalg.inv(self._covariance)
        information[:3, :3] += _SCAN_WORTH * fit.information
        self._covariance = np.linalg.inv(information)
        self._crate, self.blind_m, self.contradictions = fit.pose, 0.0, 0
