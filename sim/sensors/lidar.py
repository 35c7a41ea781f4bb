"""The standard scanner: 1,081 beams over 270°, with 10 mm of range noise.

Each shape covers a known run of beams, so only those pairs of shape and beam are worked out. The
cost follows how much of the view is covered, not the number of shapes times the number of beams.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from edge.drivers.interface import Scan
from edge.scans import Floats, to_local, to_parent
from schemas.config.docking import Mount
from schemas.geometry import Point, Pose

BEAMS = 1081
ANGLE_MIN = math.radians(-135)
ANGLE_INCREMENT = math.radians(0.25)
RANGE_MIN_M = 0.02
RANGE_MAX_M = 10.0
RANGE_NOISE_M = 0.010

_BEAMS_A_TURN = round(math.tau / ANGLE_INCREMENT)
_ANGLES = ANGLE_MIN + ANGLE_INCREMENT * np.arange(_BEAMS_A_TURN)
_COS, _SIN = np.cos(_ANGLES), np.sin(_ANGLES)

Indices = NDArray[np.intp]


class Lidar:
    def __init__(
        self, mount: Mount, seed: int | Sequence[int], noise_m: float = RANGE_NOISE_M, all_round: bool = False
    ) -> None:
        self._mount = mount
        self._beams = _BEAMS_A_TURN if all_round else BEAMS
        self._noise_m = noise_m
        self._random = np.random.default_rng(seed)

    def scan(self, now_s: float, pose: Pose, segments: Floats, circles: Floats | None = None) -> Scan:
        """`pose` is the vehicle's. Rows of `segments` are x1, y1, x2, y2; of `circles`, x, y, radius."""
        scanner = pose.compose(self._mount.pose)
        mirror = np.array((1.0, -1.0 if self._mount.upside_down else 1.0))
        nearest = np.full(_BEAMS_A_TURN, np.inf)
        if len(segments):
            ends = to_local(scanner, segments.reshape(-1, 2)) * mirror
            np.minimum.at(nearest, *_hit_segments(ends.reshape(-1, 4)))
        if circles is not None and len(circles):
            np.minimum.at(nearest, *_hit_circles(to_local(scanner, circles[:, :2]) * mirror, circles[:, 2]))
        ranges = nearest[: self._beams] + self._noise_m * self._random.standard_normal(self._beams)
        no_return_m = self._mount.no_return_m
        ranges[ranges >= RANGE_MAX_M] = np.inf if no_return_m is None else no_return_m
        return Scan(now_s, ANGLE_MIN, ANGLE_INCREMENT, RANGE_MIN_M, RANGE_MAX_M, ranges)


def outline_segments(pose: Pose, outline: Sequence[Point]) -> Floats:
    """The sides of a closed outline that stands at `pose`."""
    corners = to_parent(pose, np.array((*outline, outline[0]), dtype=np.float64))
    return np.hstack((corners[:-1], corners[1:]))


def box_segments(pose: Pose, length_m: float, width_m: float) -> Floats:
    x, y = length_m / 2, width_m / 2
    return outline_segments(pose, ((x, y), (-x, y), (-x, -y), (x, -y)))


def _hit_segments(segments: Floats) -> tuple[Indices, Floats]:
    x1, y1, x2, y2 = segments.T
    cross = x1 * y2 - y1 * x2
    sweep = np.arctan2(cross, x1 * x2 + y1 * y2)
    shape, beam = _covered(np.arctan2(y1, x1) + np.minimum(sweep, 0), np.abs(sweep))
    slant = _COS[beam] * (y2 - y1)[shape] - _SIN[beam] * (x2 - x1)[shape]
    edge_on = np.abs(slant) < 1e-12
    return beam, np.divide(cross[shape], slant, out=np.full(len(beam), np.inf), where=~edge_on)


def _hit_circles(centres: Floats, radii: Floats) -> tuple[Indices, Floats]:
    x, y = centres.T
    distance = np.maximum(np.hypot(x, y), radii + 1e-9)
    half = np.arcsin(radii / distance)
    shape, beam = _covered(np.arctan2(y, x) - half, 2 * half)
    along = _COS[beam] * x[shape] + _SIN[beam] * y[shape]
    return beam, along - np.sqrt(np.maximum(along**2 - (distance**2 - radii**2)[shape], 0))


def _covered(start: Floats, sweep: Floats) -> tuple[Indices, Indices]:
    """Every pair of a shape and a beam within the angles that it covers."""
    # The slack keeps a beam from slipping between two walls that meet exactly on it.
    first = np.ceil((start - ANGLE_MIN) / ANGLE_INCREMENT - 1e-9).astype(np.intp)
    last = np.floor((start + sweep - ANGLE_MIN) / ANGLE_INCREMENT + 1e-9).astype(np.intp)
    counts = last - first + 1
    shape = np.repeat(np.arange(len(counts)), counts)
    beam = np.arange(len(shape)) + (first - np.cumsum(counts) + counts)[shape]
    return shape, beam % _BEAMS_A_TURN
