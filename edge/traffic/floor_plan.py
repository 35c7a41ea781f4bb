"""Which floor a step needs, and which steps a patch of floor obstructs."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise

import shapely

from edge.traffic.roadmap import Roadmap
from schemas.geometry import Point, overlaps
from schemas.messages.common import Patch

CHORD_ERROR_M = 0.012
"""How far a curve may stray from the straight patches that cover it."""
SHAPES_PER_AGENT = 1024
"""Radii vary, so these caches fill on any site. At this size they hold under 2 MB."""
MAX_SHAPES = 1 << 15


def patches_along(points: Sequence[Point], radius_mm: int) -> tuple[Patch, ...]:
    if len(points) > 2:
        points = [(x, y) for x, y in shapely.LineString(points).simplify(CHORD_ERROR_M).coords]
    corners = [(round(x * 1000), round(y * 1000)) for x, y in points]
    return tuple(Patch(*start, *end, radius_mm) for start, end in pairwise(corners))


def patch_at(point: Point, radius_mm: int) -> Patch:
    return patches_along((point, point), radius_mm)[0]


def any_overlap(these: Iterable[Patch], those: Sequence[Patch]) -> bool:
    for this in these:
        for that in those:
            if overlaps(this, that):
                return True
    return False


class FloorPlan:
    """The answers depend only on the arguments, so they are cached."""

    def __init__(self, roadmap: Roadmap, agents: int) -> None:
        self.roadmap = roadmap
        self.cache_size = size = min(agents * SHAPES_PER_AGENT, MAX_SHAPES)
        self.of_step = lru_cache(size)(self._of_step)
        self.of_stop = lru_cache(size)(self._of_stop)
        self.steps_obstructed = lru_cache(size // 4)(self._steps_obstructed)
        self.stops_obstructing = lru_cache(size // 4)(self._stops_obstructing)

    def _of_step(self, step: int, radius_mm: int) -> tuple[Patch, ...]:
        return patches_along(self.roadmap.steps[step].points, radius_mm)

    def _of_stop(self, stop: int, radius_mm: int) -> Patch:
        return patch_at(self.roadmap.stops[stop], radius_mm)

    def _steps_obstructed(self, patch: Patch, radius_mm: int) -> tuple[int, ...]:
        """The steps that a vehicle of this radius cannot drive while someone holds the patch."""
        near = self.roadmap.steps_near(patch, radius_mm / 1000)
        return tuple(step for step in near if any_overlap(self.of_step(step, radius_mm), (patch,)))

    def _stops_obstructing(self, patch: Patch, radius_mm: int) -> tuple[int, ...]:
        """The stops at which a vehicle of this radius stands on the patch."""
        steps = [self.roadmap.steps[step] for step in self.roadmap.steps_near(patch, radius_mm / 1000)]
        near = sorted({stop for step in steps for stop in (step.tail, step.head)})
        return tuple(stop for stop in near if overlaps(self.of_stop(stop, radius_mm), patch))
