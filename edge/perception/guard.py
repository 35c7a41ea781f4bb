"""How fast the vehicle may go, and whether it may turn.

The hard limit comes from points alone: any point in the swept way stops the vehicle, whatever it is. Labels
decide only the margin. Unmapped things get one; walls, crates and peers, which the map and the claims keep
at a distance, must be in the body's own way. What the scanner cannot see counts as the outline of its shape.
Beneath the hard limit, fuzzy rules slow the vehicle near what is known or reported.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.drivers.interface import DriveCommand
from edge.estimate import Estimate
from edge.perception import speed_rules
from edge.perception.shapes import axis_points
from edge.perception.sweep import Way, braking_limit_m_s, struck_by
from edge.perception.view import Label
from edge.scans import Floats, to_local
from schemas.config.perception import PerceptionConfig
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point, Pose, depth_m
from schemas.messages.common import Patch

NOISE_M = 0.01
"""A surface that touches the body still gives points this far inside it, and one that clears it does not."""
TURN_MARGIN_M = 0.005
CORNER_MARGIN_M = 0.015
"""More than the turn's own, so that a vehicle that has entered a corner can turn in it."""
CREEP_M_S = 0.04


class Hazards(NamedTuple):
    """Points in site coordinates."""

    points: Floats
    labels: NDArray[np.int8]


class Concern(NamedTuple):
    """Something to slow down for."""

    shape: Patch
    age_s: float
    side_weight: float
    """A metre to the side of the way is worth this many metres ahead."""


class Hold(NamedTuple):
    """The point that keeps the vehicle still."""

    point: Point
    label: Label


class Guard:
    def __init__(self, vehicle: VehicleConfig, config: PerceptionConfig) -> None:
        self._vehicle = vehicle
        self._config = config

    def braking_limit(self, way: Way, speed_m_s: float, hazards: Hazards) -> tuple[float, Hold | None]:
        vehicle, side_m = self._vehicle, self._config.side_margin_m
        # A vehicle that waits at the end of its floor must still be able to turn away from what is beyond.
        end_m = vehicle.turning_radius_m - vehicle.length_m / 2
        near = way.near(hazards.points, vehicle.turning_radius_m + end_m + 2 * side_m + CORNER_MARGIN_M)
        if not near.any():
            return math.inf, None
        hazards = Hazards(hazards.points[near], hazards.labels[near])
        margins = _margins(hazards, side_m), _margins(hazards, CORNER_MARGIN_M), _margins(hazards, end_m, 0.0)
        travel_m = way.travel_until(hazards.points, vehicle, *margins)
        first = int(travel_m.argmin())
        if math.isinf(travel_m[first]):
            return math.inf, None
        standoff_m = max(self._config.standoff_m, end_m + 2 * side_m)
        limit = braking_limit_m_s(vehicle, float(travel_m[first]) - standoff_m, speed_m_s)
        if limit < max(CREEP_M_S, vehicle.min_speed_m_s):
            return 0.0, _hold(hazards, first)
        return limit, None

    def comfortable_speed(self, way: Way, estimate: Estimate, concerns: Sequence[Concern]) -> float:
        x, y, _ = estimate.pose
        horizon_m = speed_rules.NEAR.false_at + self._vehicle.length_m
        near = [concern for concern in concerns if depth_m(concern.shape, x, y) > -horizon_m]
        shares = [speed_rules.share_of_top_speed(math.inf, estimate.error_m, 0.0)]
        if near and way.length_m:
            for concern, clearance_m in zip(near, self._clearances_m(way, near), strict=True):
                if clearance_m < speed_rules.NEAR.false_at:
                    shares.append(
                        speed_rules.share_of_top_speed(clearance_m, estimate.error_m, concern.age_s)
                    )
        return max(min(shares) * self._vehicle.max_speed_m_s, self._vehicle.min_speed_m_s)

    def against_turning(self, pose: Pose, hazards: Hazards) -> Hold | None:
        distances_m = np.hypot(*(hazards.points - pose[:2]).T)
        inside = distances_m < self._vehicle.turning_radius_m + _blind_margins(hazards, TURN_MARGIN_M)
        return _hold(hazards, int(inside.argmax())) if inside.any() else None

    def against(self, command: DriveCommand, estimate: Estimate, hazards: Hazards) -> Hold | None:
        vehicle = self._vehicle
        if command.speed_m_s * estimate.speed_m_s > command.speed_m_s**2:
            command = command._replace(speed_m_s=estimate.speed_m_s)
        speed = abs(command.speed_m_s)
        held_s = max(command.valid_s, vehicle.command_lifetime_s) + vehicle.command_delay_s
        run_m = speed * held_s + speed * speed / (2 * vehicle.acceleration_m_s2)
        local = to_local(estimate.pose, hazards.points)
        near = np.hypot(*local.T) < vehicle.turning_radius_m + run_m + 2 * self._config.side_margin_m
        if not near.any():
            return None
        hazards = Hazards(hazards.points[near], hazards.labels[near])
        margin_m = self._config.side_margin_m if speed else TURN_MARGIN_M
        struck = struck_by(command, vehicle, local[near], _blind_margins(hazards, margin_m))
        return _hold(hazards, int(struck.argmax())) if struck.any() else None

    def _clearances_m(self, way: Way, concerns: Sequence[Concern]) -> list[float]:
        axes = [axis_points(concern.shape, 0.25) for concern in concerns]
        counts, half_length_m = np.array([len(axis) for axis in axes]), self._vehicle.length_m / 2
        radius_m, weight = np.repeat(
            [(c.shape.radius_mm / 1000, c.side_weight) for c in concerns], counts, 0
        ).T
        along_m, off_m = way.locate(np.vstack(axes))
        ahead_m = np.maximum(along_m - radius_m - half_length_m, 0.0)
        beside_m = np.maximum(off_m - radius_m - self._vehicle.width_m / 2, 0.0)
        of_points = np.where(along_m + radius_m < -half_length_m, np.inf, ahead_m + weight * beside_m)
        clearances_m: list[float] = np.minimum.reduceat(of_points, counts.cumsum() - counts).tolist()
        return clearances_m


def _margins(hazards: Hazards, unmapped_m: float, others_m: float = -NOISE_M) -> Floats:
    return np.where(hazards.labels == Label.UNMAPPED, unmapped_m, others_m)


def _blind_margins(hazards: Hazards, margin_m: float) -> Floats:
    """Turning and reversing sweep floor that the scanner cannot see, so memories get a margin too."""
    return np.where(hazards.labels == Label.REMEMBERED, margin_m, _margins(hazards, margin_m))


def _hold(hazards: Hazards, index: int) -> Hold:
    x, y = hazards.points[index].tolist()
    return Hold((x, y), Label(hazards.labels[index]))
