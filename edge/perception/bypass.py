"""Plans a way past an obstacle inside a wide lane: out to one side, along, and back to the centre line."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from shapely import LineString
from shapely.ops import substring

from edge.perception.shapes import distances_to_axes
from edge.scans import Floats
from schemas.geometry import Point
from schemas.messages.common import Patch
from schemas.site import Wall

STEP_M = 0.05
UNSEEN_DEPTH_M = 0.8
"""A scanner sees only the near face of a thing."""
SPARE_M = 0.08
"""Kept beyond the vehicle's radius where there is room, for the faces that have yet to come into view."""


def plan_bypass(
    path: Sequence[Point],
    blockages: Sequence[Patch],
    walls: Sequence[Wall],
    lane_width: float | None,
    radius_m: float,
    start: Point | None = None,
) -> tuple[Point, ...] | None:
    """From the vehicle to a point of `path` beyond the first blockage, keeping `radius_m` from everything.

    `path` is the centre line from the vehicle on, and `start` is where the vehicle is, if it is off it.
    None if the lane is too narrow or of unknown width, the path ends too soon, or nothing is in the way.
    """
    if lane_width is None or len(path) < 2 or not blockages:
        return None
    line = LineString(path)
    things = np.array(blockages, dtype=np.float64) / 1000
    stretch = _blocked_stretch(line, things, radius_m + SPARE_M)
    if stretch is None or _clearances(line, things).min() >= radius_m:
        return None
    start = start or path[0]
    outlines = _walls_near(line, walls, lane_width)
    # A vehicle that has stopped too close may still move away.
    start_m = float(_point_clearances(np.array([start]), things)[0])
    for wanted_m in (radius_m + SPARE_M, radius_m):
        for detour in _detours(line, start, stretch, lane_width / 2 - radius_m):
            clearances = _clearances(detour, things)
            leaving = np.arange(len(clearances)) * STEP_M < 2 * radius_m
            needed = np.where(leaving, min(wanted_m, start_m - STEP_M / 2), wanted_m)
            if (clearances >= needed).all() and not shapely.dwithin(detour, outlines, radius_m).any():
                return tuple((x, y) for x, y in detour.coords)
    return None


def _blocked_stretch(line: LineString, things: Floats, radius_m: float) -> tuple[float, float] | None:
    """Where the line is first blocked, and where it is free again for long enough to return to it."""
    blocked_m = np.flatnonzero(_clearances(line, things) < radius_m) * STEP_M
    if not len(blocked_m):
        return None
    gaps = np.flatnonzero(np.diff(blocked_m) > UNSEEN_DEPTH_M + 2 * radius_m)
    last_m = float(blocked_m[gaps[0] if len(gaps) else -1]) + STEP_M
    if last_m > line.length:
        return None
    return max(0.0, float(blocked_m[0]) - STEP_M), min(line.length, last_m + UNSEEN_DEPTH_M)


def _detours(
    line: LineString, start: Point, stretch: tuple[float, float], room_m: float
) -> Iterator[LineString]:
    """The least offset first, on the right first; with slanted ends, and then with square ones."""
    first_m, last_m = stretch
    on_line = line.distance(shapely.Point(start)) < STEP_M
    beside = LineString(substring(line, first_m, last_m).coords)
    for step in range(1, math.floor(room_m / STEP_M + 1e-6) + 1):
        for offset_m in (-step * STEP_M, step * STEP_M):
            passing = beside.offset_curve(offset_m, join_style="mitre")
            if not isinstance(passing, LineString) or passing.is_empty:
                continue
            for slant_m in (abs(offset_m), 0.0):
                approach = substring(line, 0, max(0.0, first_m - slant_m)).coords[1:] if on_line else []
                back = line.interpolate(last_m + slant_m).coords[0]
                points = LineString([start, *approach, *passing.coords, back])
                yield shapely.remove_repeated_points(points, 0.01)


def _clearances(line: LineString, things: Floats) -> Floats:
    """At every step along the line, and at its end."""
    steps = shapely.line_interpolate_point(line, np.arange(0, line.length + STEP_M, STEP_M))
    return _point_clearances(shapely.get_coordinates(steps), things)


def _point_clearances(points: Floats, things: Floats) -> Floats:
    clearances: Floats = (distances_to_axes(points, things) - things[:, 4:]).min(axis=0)
    return clearances


def _walls_near(line: LineString, walls: Sequence[Wall], reach_m: float) -> list[LineString]:
    outlines = [LineString(wall.points + wall.points[:1] if wall.solid else wall.points) for wall in walls]
    return [outline for outline in outlines if outline.dwithin(line, reach_m)]
