"""A scan and a load's outline in the form that fitting works on.

Points and directions are complex numbers here: a product turns them, and for a unit vector `t` the
real and imaginary parts of `p * t.conjugate()` are how far `p` lies along `t` and to its left.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.scans import Beams, Floats
from schemas.config.docking import CrateConfig
from schemas.geometry import Pose

Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_LEAST_NOISE_M = 0.008
_MOST_NOISE_M = 0.03


class View(NamedTuple):
    """Beams, anticlockwise. Ranges and points are NaN where there was no echo."""

    origin: complex
    angles: Floats
    directions: Complexes
    ranges: Floats
    points: Complexes
    step_rad: float
    noise_m: float

    def around(self, pose: Pose, radius_m: float) -> "View":
        """The beams that pass this near, in order even across the seam of an all-round scanner."""
        distance_m, bearing = cmath.polar(complex(pose.x, pose.y) - self.origin)
        half_rad = math.asin(radius_m / distance_m) + 4 * self.step_rad if distance_m > radius_m else math.pi
        off = (self.angles + (math.pi - bearing)) % math.tau - math.pi
        chosen = np.flatnonzero(np.abs(off) <= half_rad)
        chosen = chosen[np.argsort(off[chosen], kind="stable")]
        beams = self.angles[chosen], self.directions[chosen], self.ranges[chosen], self.points[chosen]
        return View(self.origin, *beams, self.step_rad, self.noise_m)


def view_of(beams: Beams) -> View:
    origin = complex(*beams.origin)
    directions = beams.directions[:, 0] + 1j * beams.directions[:, 1]
    step_rad = float(beams.angles[1] - beams.angles[0]) if len(beams.angles) > 1 else 0.0
    points = np.asarray(origin + directions * beams.ranges, dtype=np.complex128)
    return View(origin, beams.angles, directions, beams.ranges, points, step_rad, _noise_m(beams.ranges))


def _noise_m(ranges: Floats) -> float:
    """Range noise, from the median second difference, which edges and slopes hardly move."""
    bends = np.abs(ranges[2:] - 2 * ranges[1:-1] + ranges[:-2])
    bends = bends[bends < 8 * _MOST_NOISE_M]
    if len(bends) < 10:
        return _LEAST_NOISE_M
    median = float(np.partition(bends, len(bends) // 2)[len(bends) // 2])
    return min(max(median / (0.6745 * math.sqrt(6)), _LEAST_NOISE_M), _MOST_NOISE_M)


class Outline:
    """A closed outline in its own frame, anticlockwise, so that the inside is left of every side."""

    def __init__(self, crate: CrateConfig) -> None:
        corners = np.array([complex(x, y) for x, y in crate.outline])
        corners = corners[corners != np.roll(corners, -1)]
        if (corners.conjugate() * np.roll(corners, -1)).imag.sum() < 0:
            corners = corners[::-1]
        sides = np.roll(corners, -1) - corners
        self.corners: Complexes = corners
        self.lengths: Floats = np.abs(sides)
        self.tangents: Complexes = sides / self.lengths
        self.radius_m = float(np.abs(corners).max())
        self.length_m, self.width_m = crate.length_m, crate.width_m
        self.is_rectangle = crate.template is None

    def facing(self, origin: complex, slack_m: float = 0.0) -> Indices:
        """The sides whose outside is towards `origin`, or would be after moving by the slack."""
        return (((origin - self.corners) * self.tangents.conjugate()).imag < slack_m).nonzero()[0]

    def silhouette(self, origin: complex) -> tuple[complex, complex]:
        """The corners that the first and the last beam to hit it graze."""
        rays = (self.corners - origin) * -origin.conjugate()
        bearings = np.arctan2(rays.imag, rays.real)
        return complex(self.corners[bearings.argmin()]), complex(self.corners[bearings.argmax()])

    def cast(self, origin: complex, directions: Complexes) -> Floats:
        """The range at which each beam meets it, or infinity."""
        sides = self.facing(origin)
        back = self.tangents[sides, None].conjugate()
        start, heading = (origin - self.corners[sides, None]) * back, directions * back
        ranges = -start.imag / np.maximum(heading.imag, 1e-9)
        along = start.real + ranges * heading.real
        hits = (heading.imag > 1e-9) & (along >= 0) & (along <= self.lengths[sides, None])
        nearest: Floats = np.where(hits, ranges, np.inf).min(axis=0, initial=np.inf)
        return nearest
