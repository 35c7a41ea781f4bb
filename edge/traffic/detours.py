"""Joins perception to driving: how fast the course may be driven, and how to pass what lies on the route."""

import math
from collections.abc import Sequence

from edge.estimate import Estimate
from edge.perception.part import Perception
from edge.traffic.atlas import Atlas
from edge.traffic.course import Course, Leg
from edge.traffic.floor_plan import any_overlap, patches_along
from edge.traffic.hindrances import BLOCKED_TOLL_S
from edge.traffic.runs import Run, run_of
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import Point
from schemas.messages.common import Patch

LOOK_STEPS = 10
EARLY_STEPS = 2
"""A bypass starts this many steps before the first that is blocked."""
PASSING_M_S = 0.6
PASSING_TOLL_S = 3.0
HELD_UP_S = 2.0
RETRY_S = 1.0


class Detours:
    def __init__(self, atlas: Atlas, vehicle: VehicleConfig, perception: Perception) -> None:
        self._steps, self._plan = atlas.roadmap.steps, atlas.floor_plan
        self._vehicle, self._perception = vehicle, perception
        self._impassable: set[Patch] = set()
        self._held_since_s = math.inf
        self._retry_s = -math.inf

    @property
    def blockages(self) -> tuple[Patch, ...]:
        return self._perception.blockages

    @property
    def may_turn(self) -> bool:
        return self._perception.may_turn

    def tolls(self, radius_mm: int) -> tuple[tuple[Patch, float], ...]:
        self._impassable.intersection_update(self.blockages)
        return tuple((patch, self._toll_s(patch, radius_mm)) for patch in self.blockages)

    def speed_limit(self, now_s: float, course: Course, estimate: Estimate) -> float:
        limit_m_s = self._perception.speed_limit(course.line_ahead(estimate), estimate.speed_m_s)
        self._held_since_s = math.inf if limit_m_s else min(self._held_since_s, now_s)
        return limit_m_s

    def is_held_up(self, now_s: float, course: Course) -> bool:
        """Whether the course must be given up, because something has come to lie on it."""
        if now_s - self._held_since_s < HELD_UP_S:
            return False
        self._held_since_s = math.inf
        return any(any_overlap(leg.patches, self.blockages) for leg in course.legs)

    def around(self, now_s: float, run: Run, ahead: Sequence[int], radius_mm: int) -> Run | None:
        """The run, or one that passes what lies just ahead. None if the lane is blocked."""
        if not self.blockages:
            return run
        near = ahead[: len(run.legs) + EARLY_STEPS]
        floor = [patch for step in near for patch in self._plan.of_step(step, radius_mm)]
        in_the_way = [patch for patch in self.blockages if any_overlap(floor, (patch,))]
        if not in_the_way:
            return run
        if now_s >= self._retry_s:
            if leg := self._bypass(ahead[: len(run.legs) + LOOK_STEPS], radius_mm):
                return run_of([leg])
            self._retry_s = now_s + RETRY_S
        if not any_overlap(run.patches, in_the_way):
            return run
        for patch in in_the_way:
            self._impassable.add(patch)
            self._perception.report_blocked(patch)
        return None

    def _toll_s(self, patch: Patch, radius_mm: int) -> float:
        widths_m = [self._steps[step].width_m for step in self._plan.steps_obstructed(patch, radius_mm)]
        may_pass = all(
            2 * radius_mm / 1000 + self._vehicle.width_m < width_m < math.inf for width_m in widths_m
        )
        return PASSING_TOLL_S if may_pass and patch not in self._impassable else BLOCKED_TOLL_S

    def _bypass(self, route: Sequence[int], radius_mm: int) -> Leg | None:
        steps = [self._steps[step] for step in route]
        line: list[Point] = [steps[0].points[0], *(point for step in steps for point in step.points[1:])]
        width_m = min(step.width_m for step in steps[: 2 * EARLY_STEPS + 1])
        detour = self._perception.bypass(line, width_m if width_m < math.inf else None, radius_mm / 1000)
        if not detour:
            return None
        count = 1 + min(range(len(steps)), key=lambda n: math.dist(steps[n].points[-1], detour[-1]))
        points = [line[0], *detour[1:-1], steps[count - 1].points[-1]]
        points = [point for n, point in enumerate(points) if not n or math.dist(point, points[n - 1]) > 0.02]
        speed_m_s = min(PASSING_M_S, self._vehicle.max_speed_m_s)
        return Leg(tuple(points), patches_along(points, radius_mm), speed_m_s, count)
