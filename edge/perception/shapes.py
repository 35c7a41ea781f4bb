"""Patches as the shapes of things."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from edge.scans import Floats
from schemas.geometry import Point, capsule
from schemas.messages.common import Patch

Mask = NDArray[np.bool_]

PADDING_M = 0.06
"""A fitted shape is this much larger than the points, so that later scans of the same thing fall in it."""
FLATNESS_M = 0.06
MAX_FACE_M = 2.0
MAX_SAMPLES = 400


def ends_of(shape: Patch) -> tuple[Point, Point]:
    return (shape.x1_mm / 1000, shape.y1_mm / 1000), (shape.x2_mm / 1000, shape.y2_mm / 1000)


def centre_of(shape: Patch) -> Point:
    return (shape.x1_mm + shape.x2_mm) / 2000, (shape.y1_mm + shape.y2_mm) / 2000


def span_m(shape: Patch) -> float:
    """The greatest distance across it."""
    return math.dist(*ends_of(shape)) + shape.radius_mm / 500


def grown(shape: Patch, by_m: float) -> Patch:
    return shape._replace(radius_mm=max(0, shape.radius_mm + round(by_m * 1000)))


def rows_of(shapes: Sequence[Patch]) -> Floats:
    """Each as x1, y1, x2, y2 and radius, in metres."""
    return np.array(shapes, dtype=np.float64).reshape(-1, 5) / 1000


def distances_to_axes(points: Floats, axes: Floats) -> Floats:
    """From each point (a column) to each segment (a row, given as x1, y1, x2, y2)."""
    x1, y1, x2, y2 = axes.T[:4, :, None]
    dx, dy, px, py = x2 - x1, y2 - y1, points[:, 0] - x1, points[:, 1] - y1
    share = np.minimum(np.maximum((px * dx + py * dy) / (dx * dx + dy * dy + 1e-12), 0.0), 1.0)
    distances: Floats = np.sqrt((px - share * dx) ** 2 + (py - share * dy) ** 2)
    return distances


def inside(points: Floats, shapes: list[Patch]) -> Mask:
    """Whether each point (a column) is in each shape (a row)."""
    rows = rows_of(shapes)
    return distances_to_axes(points, rows) <= rows[:, 4:]


@lru_cache(maxsize=1024)
def axis_points(shape: Patch, spacing_m: float) -> Floats:
    start, end = ends_of(shape)
    return np.linspace(start, end, min(MAX_SAMPLES, math.ceil(math.dist(start, end) / spacing_m) + 1))


@lru_cache(maxsize=1024)
def outline_points(shape: Patch) -> Floats:
    """Its edge, as a scanner would see it from every side."""
    (x1, y1), (x2, y2) = ends_of(shape)
    radius_m, axis = shape.radius_mm / 1000, axis_points(shape, 0.1)
    count = min(MAX_SAMPLES, 3 + math.ceil(math.pi * radius_m / 0.1))
    angles = math.atan2(y2 - y1, x2 - x1) + np.linspace(-math.pi / 2, math.pi / 2, count)
    cap = radius_m * np.column_stack((np.cos(angles), np.sin(angles)))
    return np.vstack((axis[-1] + cap, axis[0] - cap, axis + cap[0], axis - cap[0]))


def fit_faces(points: Floats) -> list[Patch]:
    """Thin shapes along a run of scan points, split at its corners.

    One shape round all of them would take in the free floor inside a corner, and the next lane too.
    """
    offsets = distances_to_axes(points, np.hstack((points[0], points[-1]))[None])[0]
    corner = int(offsets.argmax())
    if offsets[corner] <= FLATNESS_M:
        if len(points) < 3 or math.dist(points[0], points[-1]) <= MAX_FACE_M:
            start, end = points[[0, -1]].tolist()
            return [capsule(start, end, float(offsets[corner]) + PADDING_M)]
        corner = len(points) // 2
    return fit_faces(points[: corner + 1]) + fit_faces(points[corner:])
