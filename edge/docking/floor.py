"""The floor that a docking may use."""

import math
from collections.abc import Sequence
from itertools import pairwise

from schemas.config.docking import DockingConfig
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point, Pose, capsule, depth_m
from schemas.messages.common import Patch

_TURNING_ROOM_M = 0.08
_BEARING_ERROR_M = 0.05
"""How far a wrong site heading displaces a crate that is seen from the node."""


def standoff_m(config: DockingConfig, vehicle: VehicleConfig) -> float:
    """From a crate's centre to the nearest place on its axis where the vehicle can turn on the spot."""
    return config.crate.length_m / 2 + vehicle.turning_radius_m + _TURNING_ROOM_M


def pick_floor(
    config: DockingConfig, vehicle: VehicleConfig, node: Point, place: Pose, radius_m: float
) -> tuple[Patch, ...]:
    """All that a disc sweeps from the node, by way of staging, to any crate within tolerance."""
    back_m, skew = standoff_m(config, vehicle), config.max_skew_rad
    wide_m = radius_m + config.max_offset_m + _BEARING_ERROR_M
    # Staging places lie on an arc round the crate. Its tangents at both ends meet here.
    apex = place.compose(Pose(-back_m / math.cos(skew), 0.0, 0.0))[:2]
    patches = [capsule(node, apex, radius_m), capsule(apex, place[:2], wide_m)]
    for side in (1, -1):
        staging = place.compose(Pose(-back_m * math.cos(skew), side * back_m * math.sin(skew), 0.0))[:2]
        patches += [capsule(apex, staging, wide_m), capsule(staging, place[:2], wide_m)]
        patches.append(capsule(node, _tangent_point(node, staging, config.max_offset_m, side), radius_m))
    return tuple(patches)


def drop_floor(node: Point, place: Pose, radius_m: float) -> tuple[Patch, ...]:
    """The vehicle backs off along the crate as it came to stand, which is not quite the way that it came."""
    return (capsule(node, place[:2], radius_m + _BEARING_ERROR_M),)


def holds_path(floor: Sequence[Patch], path: Sequence[Point], radius_m: float) -> bool:
    """Whether a disc stays on the floor at each point of the path and half-way between them."""
    middles = [((x1 + x2) / 2, (y1 + y2) / 2) for (x1, y1), (x2, y2) in pairwise(path)]
    rim = [
        (radius_m * math.cos(k * math.tau / 32), radius_m * math.sin(k * math.tau / 32)) for k in range(32)
    ]
    return all(
        any(depth_m(patch, x + dx, y + dy) >= 0 for patch in floor)
        for x, y in (*path, *middles)
        for dx, dy in rim
    )


def _tangent_point(start: Point, centre: Point, radius_m: float, side: int) -> Point:
    distance_m = math.dist(start, centre)
    if distance_m <= radius_m:
        return start
    bearing = math.atan2(centre[1] - start[1], centre[0] - start[0]) + side * math.asin(radius_m / distance_m)
    reach_m = math.sqrt(distance_m**2 - radius_m**2)
    return start[0] + reach_m * math.cos(bearing), start[1] + reach_m * math.sin(bearing)
