"""What to claim next: a run of steps that ends where waiting is in nobody's way."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from edge.traffic.atlas import Atlas
from edge.traffic.course import Leg
from edge.traffic.roadmap import CORNER_RAD
from edge.traffic.terrain import Terrain
from schemas.geometry import wrap_angle
from schemas.messages.common import Patch

MAX_RUN_STEPS = 30
"""A longer chain of boxes is claimed in parts, to keep records small."""


class Run(NamedTuple):
    legs: tuple[Leg, ...]
    patches: tuple[Patch, ...]
    """Of the legs, and of the way out."""
    heading: float
    """At its start."""
    way_out: tuple[int, ...] = ()
    """If it ends in a box: the steps out of it, which stay claimed while the vehicle is there."""


def run_of(legs: Sequence[Leg], more: Sequence[Patch] = (), way_out: Sequence[int] = ()) -> Run:
    (x1, y1), (x2, y2) = legs[0].points[:2]
    patches = tuple(dict.fromkeys([*(patch for leg in legs for patch in leg.patches), *more]))
    return Run(tuple(legs), patches, math.atan2(y2 - y1, x2 - x1), tuple(way_out))


class Runs:
    def __init__(self, atlas: Atlas, terrain: Terrain, least_radius_mm: int) -> None:
        self._steps, self._plan, self._layout = atlas.roadmap.steps, atlas.floor_plan, atlas.layout
        self._terrain = terrain
        self._least_radius_mm = least_radius_mm

    def is_box(self, stop: int) -> bool:
        return self._layout.is_box(stop, self._least_radius_mm)

    def first(self, ahead: Sequence[int], radius_mm: int, at_least_m: float) -> Run:
        """The start of `ahead`, going on to `at_least_m` if it needs no stop to turn."""
        legs: list[Leg] = []
        for number, step_number in enumerate(ahead[:MAX_RUN_STEPS], start=1):
            step = self._steps[step_number]
            patches = self._plan.of_step(step_number, radius_mm)
            legs.append(Leg(step.points, patches, self._terrain.speed_m_s[step_number]))
            at_least_m -= step.length_m
            if self.is_box(step.head):
                continue
            if at_least_m <= 0 or number == len(ahead) or self._bends(step_number, ahead[number]):
                return run_of(legs)
        way_out = self._way_out(ahead[-1]) if len(ahead) <= MAX_RUN_STEPS else []
        return run_of(legs, [p for step in way_out for p in self._plan.of_step(step, radius_mm)], way_out)

    def _bends(self, step: int, onward: int) -> bool:
        return abs(wrap_angle(self._steps[onward].start_heading - self._steps[step].end_heading)) > CORNER_RAD

    def _way_out(self, last_step: int) -> list[int]:
        """The fewest steps from a box to a stop that is none. A vehicle that can turn back needs none."""
        terrain, goal = self._terrain, self._steps[last_step].head
        if self._steps[last_step].reverse >= 0:
            return []
        seen, paths = {goal}, [(goal, list[int]())]
        for stop, path in paths:
            if not self.is_box(stop):
                return path
            for step in terrain.exits[stop] if len(path) < MAX_RUN_STEPS else ():
                head = self._steps[step].head
                if head not in seen and terrain.region[head] == terrain.region[goal]:
                    seen.add(head)
                    paths.append((head, [*path, step]))
        return []
