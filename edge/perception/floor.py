"""What the map says is on the floor, indexed for whole scans at a time."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from edge.perception.shapes import Mask
from edge.perception.wall_memory import WallMemory
from edge.scans import Floats
from schemas.geometry import Point
from schemas.site import Site

WALL_SPACING_M = 0.05
LANE_SPACING_M = 0.1
ROADSIDE_M = 1.5
"""Things further than this from every lane's edge are no business of traffic."""


class Floor:
    """Each index is built when it is first needed, so an agent without a scanner never pays for one."""

    def __init__(self, site: Site) -> None:
        self.site = site

    def wall_distances(self, points: Floats, limit_m: float) -> Floats:
        """Infinite beyond the limit."""
        return _distances(self._walls, points, limit_m)

    def on_walls(self, points: Floats, slack_m: Floats) -> Mask:
        memory = self._wall_memory
        return memory.within(points, slack_m) if memory else np.zeros(len(points), dtype=np.bool_)

    def lane_distances(self, points: Floats) -> Floats:
        """To the nearest centre line; infinite beyond the roadside."""
        return _distances(self._lanes, points, self._roadside_m)

    @cached_property
    def crates(self) -> Floats:
        places = [station.crate[:2] for station in self.site.stations if station.crate]
        return np.array(places, dtype=np.float64).reshape(-1, 2)

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """Least x, least y, greatest x, greatest y of the lanes and their roadside."""
        points = [(node.x, node.y) for node in self.site.nodes]
        points += [point for lane in self.site.lanes for point in lane.via]
        xs, ys = zip(*points or [(0.0, 0.0)], strict=True)
        reach_m = self._roadside_m
        return min(xs) - reach_m, min(ys) - reach_m, max(xs) + reach_m, max(ys) + reach_m

    @cached_property
    def _roadside_m(self) -> float:
        return ROADSIDE_M + max((lane.width_m or 0.0 for lane in self.site.lanes), default=0.0) / 2

    @cached_property
    def _walls(self) -> Any:
        outlines = (wall.outline for wall in self.site.walls)
        return _index(outlines, WALL_SPACING_M)

    @cached_property
    def _wall_memory(self) -> WallMemory | None:
        return None if self._walls is None else WallMemory(self._walls)

    @cached_property
    def _lanes(self) -> Any:
        at = {node.id: (node.x, node.y) for node in self.site.nodes}
        return _index(((at[lane.start], *lane.via, at[lane.end]) for lane in self.site.lanes), LANE_SPACING_M)


_latest: list[Floor] = []


def floor_of(site: Site) -> Floor:
    """The agents of one simulation share their site, and so its indexes."""
    if not _latest or _latest[0].site is not site:
        _latest[:] = [Floor(site)]
    return _latest[0]


def _index(lines: Iterable[Sequence[Point]], spacing_m: float) -> Any:
    from scipy.spatial import cKDTree  # Slow to import, and of no use without a scanner.

    samples = [
        np.linspace(start, end, math.ceil(math.dist(start, end) / spacing_m) + 1)
        for line in lines
        for start, end in pairwise(line)
    ]
    return cKDTree(np.vstack(samples), balanced_tree=False) if samples else None


def _distances(index: Any, points: Floats, limit_m: float) -> Floats:
    if index is None or not len(points):
        return np.full(len(points), np.inf)
    distances: Floats = index.query(points, distance_upper_bound=limit_m)[0]
    return distances
